"""Sizes and lengths of least power for a network whose junctions stay where they are.

It takes a balanced `Layout`, the range that each path's width and length may have, and perhaps a
tolerance. It gives each path a size and a length, or two sizes in series.
"""
