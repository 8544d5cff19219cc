"""Fluids, cross-sections, friction laws and the optimum of one channel.

Takes flows, a fluid and costs, and gives radii and gradients. Knows nothing of networks.
"""
