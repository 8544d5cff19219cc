"""Triangle meshes as arrays: searching them, editing them and remeshing them."""
