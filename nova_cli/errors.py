"""The error that users can fix."""


class InputError(ValueError):
    """A scenario, file, folder or argument is wrong. The message names the cause."""
