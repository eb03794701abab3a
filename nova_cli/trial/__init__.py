"""One trial: a built-in method or a plug-in is run, timed and scored."""
