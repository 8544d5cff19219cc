"""Readers and writers, one module a format. `table` names the writers."""
