"""The root of every error that towtank raises on purpose."""


class TowtankError(Exception):
    """Something was refused or failed. The message says what, where, and what to do."""


class FormatError(TowtankError):
    """A file cannot be read as what it was given for."""
