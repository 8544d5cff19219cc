"""Charts and the report. Takes a fluid or a network, and gives figures and pages."""
