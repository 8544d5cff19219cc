"""Networks of least power, without rules.

Takes a tree and an objective, and gives a `Layout`: the connected, placed and sized network.
"""
