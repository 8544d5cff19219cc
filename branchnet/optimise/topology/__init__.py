"""Search for the cheapest connections from an inlet to its outlets, on a linked tree."""
