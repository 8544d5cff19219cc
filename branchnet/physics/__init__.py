"""Fluids, cross-sections, friction laws and the optimum of one channel."""
