"""The board's settings as users type and read them."""

from collections.abc import Iterable
from typing import Any

from ecgcore import settings
from ecgwear.errors import EcgwearError, warn

_YES = {"on": True, "true": True, "yes": True, "off": False, "false": False, "no": False}
NO_BUTTON = (
    "A secure board without a button cannot open pairing, so every central is locked out once its "
    "bonds are gone. Set button_pin=0, which is BOOT, or another pin with a button."
)


def _limits() -> dict[str, tuple[int, int, int]]:
    from ecgcore import intervals, monitor

    return {name: limit[:3] for name, limit in (monitor.LIMITS | intervals.LIMITS).items()}


def _describe(allowed: Any) -> str:
    if isinstance(allowed, range):
        return f"{allowed[0]} to {allowed[-1]}"
    return "on or off" if allowed[0] is False else ", ".join(map(str, allowed))


def _parse(name: str, text: str, default: Any, allowed: Any) -> Any:
    value: Any = text.lower()
    if isinstance(default, bool):
        value = _YES.get(value)
    elif isinstance(default, int):
        value = int(text) if text.removeprefix("-").isdecimal() else None
    if value is None or value not in allowed:
        raise EcgwearError(f"{name} cannot be {text!r}. It takes {_describe(allowed)}.")
    return value


def _split(assignment: str) -> tuple[str, str]:
    name, equals, text = assignment.partition("=")
    if not equals:
        raise EcgwearError(f"{assignment!r} has no value. Write NAME=VALUE.")
    return name.strip().lower(), text.strip()


def parse_limits(assignments: Iterable[str], others: Iterable[str] = ()) -> dict[str, int]:
    """Alert limits, from NAME=VALUE. `others` are further names to offer after a wrong one."""
    found = {}
    for name, text in map(_split, assignments):
        if name not in _limits():
            known = ", ".join([*others, *_limits()])
            raise EcgwearError(f"There is no setting {name!r}. Choose from {known}.")
        default, lowest, highest = _limits()[name]
        found[name] = _parse(name, text, default, range(lowest, highest + 1))
    return found


def assign(changes: dict[str, Any], assignments: Iterable[str]) -> dict[str, Any]:
    """`changes` to the defaults, with further ones of the form NAME=VALUE, each checked alone."""
    schema = settings.schema()
    del schema["limits"]
    changes = dict(changes)
    for assignment in assignments:
        name, text = _split(assignment)
        if name in schema:
            changes[name] = _parse(name, text, *schema[name])
        else:
            changes["limits"] = changes.get("limits", {}) | parse_limits([assignment], schema)
    return changes


def apply(old: dict[str, Any], assignments: Iterable[str]) -> dict[str, Any]:
    """As `assign`, but the settings must also work together."""
    changes = assign(old, assignments)
    try:
        settings.complete(changes)
    except ValueError as error:
        raise EcgwearError(f"These settings conflict: {error}. Change one of them.") from error
    if settings.locks_out(changes):
        if not settings.locks_out(old):
            raise EcgwearError(NO_BUTTON)
        warn(NO_BUTTON)  # refusing would only keep an update from a board that is like it already
    return changes


def in_force(changes: dict[str, Any]) -> dict[str, Any]:
    """Every setting and alert limit, by the name that `apply` takes."""
    values = settings.complete(changes)
    limits = values.pop("limits")
    return values | {name: bounds[0] for name, bounds in _limits().items()} | limits
