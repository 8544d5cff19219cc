"""What a user may ask for: the design file's schema, numerals and units.

Takes tables and text as users write them, and gives checked values in SI.
"""
