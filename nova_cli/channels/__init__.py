"""Radio channels: layouts, path loss, fading, estimates, and arrays read as channels."""
