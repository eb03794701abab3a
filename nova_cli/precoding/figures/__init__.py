"""The kinds of figure that only a radio network has."""
