"""What the part as built adds to developed flow between centres: junctions, bends and ports.

Takes a network and its friction, and gives the minor losses of each channel.
"""
