"""A model's formulas traced, checked, differentiated and compiled by JAX."""
