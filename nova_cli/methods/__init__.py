"""The methods that scenarios can name: what each solves, its options, and how it is run."""
