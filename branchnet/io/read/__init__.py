"""Readers of designs, tables, meshes, measured trees and results.

Each takes a path, keeps within `limits`, and gives values in SI or an error that names the place.
"""
