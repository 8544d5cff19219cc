"""The cells of an OpenFOAM case: the Voronoi diagram of seeds that follow the channels.

One section's seeds are repeated along each channel, so its cells are long prisms, in even layers
at the wall. Where channels meet, their seeds give way to each other, and the cells are polyhedra.
Each seed at the wall has a ghost beyond it, so that the face between the two lies in the wall, as
in PolyMesher (Talischi, Paulino, Pereira and Menezes 2012). Any seeds give convex cells, so no
shape of junction needs a pattern of its own.

`meshing.mesh_fluid` takes these steps in order.
"""
