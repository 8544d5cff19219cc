"""Surfaces that meshers take, and OpenFOAM cases with their expected answers.

Takes a design's `Geometry`, and gives patches, dictionaries and the predicted flows.
"""
