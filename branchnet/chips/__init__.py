"""Planar networks in a block, with ports and chambers.

Takes a design and a `Chip`, and gives the network lifted into the block, and its solids.
"""
