"""Channels: hexagonal layouts, path loss and fading, and users' files."""
