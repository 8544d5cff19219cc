"""Where channels may go: a `domain` of `shapes`.

A user's own mesh or mask becomes a shape by `mending`, with `holes`, `union` and `isosurface`.
"""
