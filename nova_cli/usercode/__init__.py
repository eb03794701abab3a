"""Users' own code: how it is loaded, hashed, shipped to workers and named in errors."""
