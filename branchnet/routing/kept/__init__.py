"""Grow new vessels from kept ones: choose the `sprouts`, route from those, and do the `joining`."""
