"""Bundles: parallel vessels through a domain, between a manifold at each end.

`frame` and `section` give the vessels' course, and `lattice` their places across it. `manifold`
connects their ends, `drafting` draws it all, `finishing` sizes and mends it, and `router` chooses.
"""
