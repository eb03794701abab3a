"""The kinds of figure, and drawing them. Start at `kinds.py`."""
