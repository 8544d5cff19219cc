"""Charts, as plain data and as matplotlib drawings, and the report page."""
