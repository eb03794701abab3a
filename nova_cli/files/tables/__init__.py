"""The reader of text tables, such as CSV files."""
