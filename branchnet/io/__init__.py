"""Everything that opens a file: `read` for what users bring, and `write` for results."""
