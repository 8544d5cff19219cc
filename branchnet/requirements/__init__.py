"""What a user can ask of a design. Each thing is one small class, and `kinds` lists them all.

The sizer, the ranking of candidates, the refusals, `check` and the summary all run over that list.
"""
