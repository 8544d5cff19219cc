"""One reader for each mesh format. Each takes a file's path, and gives a `MeshFile`.

trimesh 4.6, which is still allowed, misreads ordinary files of each: an STL file whose solid is
named "vertex", OBJ files with tabs, negative indices or concave faces, and PLY files with strips.
"""
