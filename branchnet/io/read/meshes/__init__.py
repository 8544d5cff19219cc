"""One reader for each mesh format. Each takes a file's path, and gives a `MeshFile`."""
