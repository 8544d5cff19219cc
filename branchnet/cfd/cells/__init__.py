"""The cells of an OpenFOAM case: the Voronoi diagram of seeds that follow the channels.

One section's seeds are repeated along each channel, so its cells are long prisms, in even layers
at the wall. Where channels meet, their seeds give way to each other, and the cells are polyhedra.
Any seeds give convex cells, so no shape of junction needs a pattern of its own.
`meshing.mesh_fluid` is the way in, and docs/algorithms.md lists its steps.

size     A tube's least diameter over `cells_per_diameter`. Most constants are multiples of it.
sweep    A run of tubes along which one section is carried.
station  A place along a sweep at which that section is seeded.
column   The seeds of the wall's layers that stand on one point of the wall, which is its *foot*.
ghost    A column's first seed, mirrored in the wall. The face between the two lies in the wall, as
         in PolyMesher (Talischi, Paulino, Pereira and Menezes 2012).
tile     The rectangle about a seed that its cell will cover, in which no other seed may stand.
"""
