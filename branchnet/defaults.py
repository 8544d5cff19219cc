"""What `branchnet radius` and the charts assume where the user names no fluid or cost."""

DEFAULT_FLUID = "water"
# W/m^3: Murray's metabolic cost of blood, and the value of the paper's examples.
DEFAULT_ALPHA = 1000.0
