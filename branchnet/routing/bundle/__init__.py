"""Bundles: parallel vessels through a domain, between a manifold at each end.

`frame` and `section` give the vessels' course, and `lattice` their places across it. `manifold`
connects their ends, `planning` places those, and `drafting` draws it all. `finishing` sizes and
mends a draft, and `router` chooses among them.
"""
