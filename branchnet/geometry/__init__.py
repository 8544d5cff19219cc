"""Solids and outlines of a designed network. Knows nothing of fluids."""
