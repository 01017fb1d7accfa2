"""Host tools for the ecgwear ECG wearable. The names here are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgwear.errors import EcgwearError, EcgwearWarning

if TYPE_CHECKING:
    from ecgwear.analysis.delineation import delineate
    from ecgwear.analysis.detection import detect
    from ecgwear.analysis.peak_labels import peaks
    from ecgwear.analysis.second_look import analyze
    from ecgwear.link.capture import capture
    from ecgwear.protocol.stream import Event, Health, Samples, Segment
    from ecgwear.records.reader import read

__all__ = [
    "EcgwearError",
    "EcgwearWarning",
    "Event",
    "Health",
    "Samples",
    "Segment",
    "analyze",
    "capture",
    "delineate",
    "detect",
    "peaks",
    "read",
]

# Imported on first use: numba, scipy and bleak would cost every command seconds.
_HOMES = {
    "read": "ecgwear.records.reader",
    "analyze": "ecgwear.analysis.second_look",
    "detect": "ecgwear.analysis.detection",
    "delineate": "ecgwear.analysis.delineation",
    "peaks": "ecgwear.analysis.peak_labels",
    "capture": "ecgwear.link.capture",
    **dict.fromkeys(["Event", "Health", "Samples", "Segment"], "ecgwear.protocol.stream"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ecgwear' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
