"""One module per file format, each with `catalogue(path, opened)`. See `reading.FORMATS`."""
