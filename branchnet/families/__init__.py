"""Sweeps: many designs from one, on local processes or on a cluster."""
