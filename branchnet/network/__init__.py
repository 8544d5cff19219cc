"""`Network`, the one array form of a graph, with its traversals, schema and generators.

Takes users' ports, tables and graphs, and gives checked arrays; and turns those into graphs.
"""
