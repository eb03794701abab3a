"""What both design problems are made of: a network, its limits, an objective and channels."""
