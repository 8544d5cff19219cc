"""What stands at a chip's sites. Each built-in device is one file, with a row in `kinds`."""
