"""Domains, distances, rules, solids and outlines. Knows nothing of fluids.

Takes a network with sizes, and gives its `Geometry`: meshes, drawings and measurements.
"""
