"""The one exception and the one warning that ecgwear raises on purpose."""

import warnings


class EcgwearError(Exception):
    """A failure that the user can mend. The message is one line: the cause, then the remedy."""


class EcgwearWarning(UserWarning):
    """Something the user should know about a result that was still produced."""


def about_path(place: object, error: OSError) -> str:
    return f"{place}: {error.strerror or error}. Check the path and its permissions."


def warn(message: str) -> None:
    warnings.warn(message, EcgwearWarning, stacklevel=3)
