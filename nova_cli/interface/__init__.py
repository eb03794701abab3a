"""All that the runner knows of a problem family. Start at `family.py`."""
