"""The one error that the package raises on purpose."""


class DpcError(ValueError):
    """Bad data, settings or measurements. The message gives the cause and the cure."""
