"""The `patches` and `msh` formats: triangles and standard elements, swept along clear channels."""
