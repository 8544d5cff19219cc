"""Junction placement and the choice of topology."""
