"""Copy the constants of `ecgwear.models.beats.layout` into the monitor's modules.

Viper inlines only a module's own constants, and private ones cost the board no heap.
"""

import re
from pathlib import Path

import ecgcore
from ecgcore import events
from ecgwear.models.beats.layout import CONSTANTS

_BLOCK = re.compile(r"(# From the layout, by tools\.monitor_slots\.\n)(?:_\w+ = const\(\d+\)\n)*")
_KNOWN = {
    **{name: getattr(events, name) for name in ("BEAT", "ALERT", "ONSET", "END", "INSTANT", "ROW")},
    **{name: getattr(events, name) for name in ("LOW", "MEDIUM", "HIGH", "MISSING")},
    "QUALITY_ROW": events.QUALITY,
    **{f"IS_{label}": number for number, label in enumerate(events.BEAT_LABELS)},
    **{name.upper(): number for number, name in enumerate(events.ALERT_NAMES)},
    **{name.upper(): number for number, name in enumerate(events.QUALITY_NAMES)},
    **CONSTANTS,
}


def modules() -> list[Path]:
    return sorted((Path(ecgcore.__file__).parent / "monitor").glob("*.py"))


def refreshed(source: str) -> str:
    """`source` with its block of constants holding exactly those that it uses."""
    used = set(re.findall(r"\b_([A-Z][A-Z_0-9]*)\b", _BLOCK.sub("", source)))
    block = "".join(f"_{name} = const({value})\n" for name, value in _KNOWN.items() if name in used)
    return _BLOCK.sub(lambda found: found[1] + block, source)


def main() -> None:
    for path in modules():
        if (source := refreshed(path.read_text())) != path.read_text():
            path.write_text(source)


if __name__ == "__main__":
    main()
