"""What the flow carries: dissolved oxygen, along the vessels and through the tissue around them.

It takes a sized network with its flows, a domain and a `Tissue`, and gives fields on a grid.
"""
