"""Writers, one module a format. Each takes a design's `Geometry` and a path."""
