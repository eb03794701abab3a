"""Users' files as arrays of numbers."""
