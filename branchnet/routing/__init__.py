"""Networks that keep rules: inside a domain, clear of themselves, and still of least power.

A `Router` takes a `RoutingProblem` and gives a `Layout`. Each style of router has its own folder.
"""
