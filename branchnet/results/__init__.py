"""What a graph stores of its evaluation: written at design, and renewed after any edit."""
