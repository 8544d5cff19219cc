"""Defaults that more than one layer needs. Only `radius` and the charts assume a fluid or cost."""

DEFAULT_FLUID = "water"
# W/m^3: Murray's metabolic cost of blood, and the value of the paper's examples.
DEFAULT_ALPHA = 1000.0
# The least length of an outlet's own channel in a balanced design, in diameters.
OUTLET_LENGTH = 3.0
# In a process of our own. The libraries load many objects, which Python would search too often.
OBJECTS_BETWEEN_COLLECTIONS = 50_000
# In outlets. Keeping the junctions of a larger design apart would take several times as long.
MOST_PARTED = 100
