"""One module per file format, most with `catalogue(path, opened)`. See `reading.FORMATS`."""
