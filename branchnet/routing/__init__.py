"""Networks that keep rules: inside a domain, clear of themselves, and still of least power."""
