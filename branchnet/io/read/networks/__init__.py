"""Other programs' networks. Each reader takes a path and `Inputs`, and gives a graph with sizes."""
