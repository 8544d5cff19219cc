"""What a user may ask for: the design file's schema, and the Python objects that may stand in it.

Takes tables and text as users write them, and gives checked values in SI.
"""
