"""The one model of pressure loss, and the flow solver.

Takes a network with sizes, and gives the losses for its flows, or the flows for its boundaries.
"""
