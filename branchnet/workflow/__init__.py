"""What a user asks for, done in order: design, review, check and save.

Takes the arguments of the public functions, and gives graphs, warnings and files.
"""
