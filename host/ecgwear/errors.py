"""The one exception and the one warning that ecgwear raises on purpose."""

import errno
import os
import shlex
import subprocess
import warnings

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class EcgwearError(Exception):
    """A failure that the user can mend. The message is one line: the cause, then the remedy."""


class EcgwearWarning(UserWarning):
    """Something the user should know about a result that was still produced."""


def about_path(place: object, error: OSError) -> str:
    full = error.errno in NO_ROOM
    remedy = "Free some space, or write elsewhere" if full else "Check the path and its permissions"
    return f"{place}: {error.strerror or error}. {remedy}."


def command_line(*words: object) -> str:
    """A command to suggest, quoted for this system's shell."""
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(list(map(str, words)))


def warn(message: str) -> None:
    warnings.warn(message, EcgwearWarning, stacklevel=3)
