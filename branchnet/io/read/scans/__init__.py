"""One reader for each format of a scan. Each gives a `Scan`."""
