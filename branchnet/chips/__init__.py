"""Planar networks in a block, with ports: the chip, its fittings, and its design."""
