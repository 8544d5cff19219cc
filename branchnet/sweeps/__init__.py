"""Families of designs, on local processes or a cluster.

Takes a sweep file, and gives a folder for each design, with a table and a plot of them all.
"""
