"""Domains, distances, rules, solids and outlines. Knows nothing of fluids.

Takes a network with sizes, and gives its `Geometry`: meshes, drawings and measurements. Start at
`view`. The other modules fall into five groups:

- Where channels may go: `domain`, `shapes`, `rules` and `inspection`.
- What is near what: `boxes`, `capsules`, `triangles` and `clashes`.
- Users' meshes: `mending`, with `holes`, `union`, `polygons` and `isosurface`.
- Solids, from `tubes`: `lumen` joins `pieces` and `star_junctions`; `smooth_lumen` joins `swept`
  tubes to a `blend`, which `remesh` fits; and `bodies` puts a wall or tissue around either.
- Outlines: `plan`, `drawing` and `arcs`.
"""
