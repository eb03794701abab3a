"""Channels: path loss models, and users' files."""
