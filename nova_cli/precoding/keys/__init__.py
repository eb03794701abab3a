"""The scenario keys of the precoding families."""
