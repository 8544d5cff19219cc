"""Surfaces that meshers take, and OpenFOAM cases with their expected answers."""
