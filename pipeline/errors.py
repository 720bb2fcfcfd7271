"""The error that users see as one message and exit status 2."""


class InputError(Exception):
    """Bad input. The message names the cause and the remedy."""
