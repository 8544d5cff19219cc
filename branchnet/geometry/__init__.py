"""Domains, distances, rules, solids and outlines. Knows nothing of fluids.

Takes a network with sizes, and gives its `Geometry`: meshes, drawings and measurements. Start at
`view`. Beside the folders `domains`, `meshes` and `solids`, the modules fall into four groups:

- Rules: `rules`, `inspection` and `traps`.
- What is near what: `tubes`, `capsules` and `clashes`.
- Outlines: `plan`, `drawing`, `streamlining` and `arcs`.
- The fluid on a grid: `voxels` and `lattice`.
"""
