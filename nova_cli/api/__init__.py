"""The Python interface. Import its names from `nova_cli`."""
