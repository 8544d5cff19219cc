"""The flow inside a flat chip, solved in its real outline.

`region` says what is to be solved, `strips` and `mesh` divide it into triangles, `stokes` finds the
flow and `solute` what it carries, and `result` has what a user is given.
"""
