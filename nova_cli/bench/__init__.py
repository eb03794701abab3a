"""`nova bench`: speed and quality side by side with the alternatives, in one run."""
