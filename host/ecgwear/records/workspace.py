"""The variables of a MATLAB or NumPy file, by their place in its structs, and what the small ones
say about a signal: its rate, its units, its name and its start."""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.records import limits
from ecgwear.records.dating import find_moments, unix_moment
from ecgwear.records.leads import fold, is_ecg, mv_per_unit
from ecgwear.records.text.cells import seconds_per_unit

Place = tuple[str, ...]

_RATE = r"f?sampl(e|ing)?(rate|freq(uency)?|f)?|samplespersec(ond)?|fs|fsamp|sf|sr|srate|sfreq|hz"
# These may as well be a heart rate or the mains, which are lower than any likely rate.
_PERHAPS_RATE, _LIKELY_HZ = r"rate|freq|frequency", (100, 50_000)
_PERIOD = r"dt|ts|interval|sampl(e|ing)(interval|period|time)"
_UNITS = r"(sig|signal|physical|data)?units?"
_LABELS = (
    r"(ch|chan|channel|lead|sig|signal|col|column)?(label|name|title)s?|(lead|channel|column)s?"
)
_START = r"(rec(ording)?)?start(date|time|datetime|timestamp)?"
_SCALE = r"(adc)?gains?|scale\w*|lsb|resolution"
_MOST_FACTS = 4096  # the values of one variable
_FEWEST_IN_SIGNAL = 500


def squashed(name: str) -> str:
    return re.sub(r"[\W_]", "", fold(name))


class Workspace:
    """`variables` are dictionaries and lists of arrays. Anything else is left out."""

    def __init__(self, path: Path, variables: dict[str, Any]) -> None:
        self.arrays: dict[Place, NDArray[Any]] = {}
        for place, array in _flatten(variables, ()):
            self.arrays[place] = array
            limits.check_parts(path, len(self.arrays), "arrays or more")
        self._facts: dict[str, dict[Place, NDArray[Any]]] = {}
        for place, array in self.arrays.items():
            if 0 < array.size <= _MOST_FACTS:
                self._facts.setdefault(squashed(place[-1]), {})[place] = array.ravel()
        self._homes = {p[:-1] for p, array in self.arrays.items() if array.size > _FEWEST_IN_SIGNAL}
        self._matching: dict[str, dict[Place, list[tuple[Place, NDArray[Any]]]]] = {}

    def _nearest(self, pattern: str, place: Place) -> list[NDArray[Any]]:
        """The variables so named beside `place`; or else as few structs away as there are any."""
        if pattern not in self._matching:
            within = self._matching[pattern] = {}
            for name in filter(re.compile(pattern).fullmatch, self._facts):
                for other, array in self._facts[name].items():
                    for depth in range(len(other)):
                        within.setdefault(other[:depth], []).append((other, array))
        for depth in reversed(range(len(place))):
            if found := self._matching[pattern].get(place[:depth], [])[:_MOST_FACTS]:
                # What stands beside another signal is about that one.
                found = [f for f in found if len(f[0]) == depth + 1 or f[0][:-1] not in self._homes]
                least = min((len(other) for other, _ in found), default=0)
                if found:
                    return [array for other, array in found if len(other) == least]
        return []

    def _value(self, pattern: str, place: Place, column: int, columns: int) -> Any:
        """What the nearest variables agree on, of one for all columns or one for each."""
        values = set()
        for array in self._nearest(pattern, place):
            if len(array) == columns or len(array) == 1 or (array == array[0]).all():
                values.add(array[column if len(array) == columns else 0].item())
        return values.pop() if len(values) == 1 else None

    def labels(self, place: Place, columns: int) -> list[str] | None:
        found = (a for a in self._nearest(_LABELS, place) if a.dtype.kind == "U")
        return next(([str(s).strip() for s in a] for a in found if len(a) == columns), None)

    def rate(self, place: Place, name: str, column: int, columns: int) -> float | None:
        def number(pattern: str) -> float:
            found = re.match(
                r"\d+(\.\d*)?(e-\d+)?(?=\s*(hz)?$)", fold(str(self._value(pattern, *at)))
            )
            return float(found[0]) if found else 0

        at = (place, column, columns)
        own = re.escape(squashed(place[-1])) + "|e[ck]g" * is_ecg(name)
        if fs := number(rf"({own})({_RATE})(hz)?|({_RATE})({own})") or number(rf"({_RATE})(hz)?"):
            return fs
        # Biopac gives an interval between samples, and its unit.
        isi_s = number("isi") * (seconds_per_unit(str(self._value("isiunits", *at))) or 0)
        period_s = isi_s or number(_PERIOD)
        rates = (round(1 / period_s, 3) if period_s else 0, number(_PERHAPS_RATE))
        return next((fs for fs in rates if _LIKELY_HZ[0] <= fs <= _LIKELY_HZ[1]), None)

    def mv_per_unit(self, place: Place, name: str, column: int, columns: int) -> float | None:
        """From a name such as ecg_uV, where lead_V is no unit; or else from a variable."""
        ending = re.search(r"[\s_(\[]([^\W_]{2,}|[Vv](?=[\])]))[\])]?$", name)
        stated = str(self._value(_UNITS, place, column, columns))
        return mv_per_unit(ending[1] if ending else "") or mv_per_unit(stated)

    def start(self, place: Place) -> list[datetime]:
        """What a variable such as start_time could mean."""
        found = self._nearest(_START, place)
        if len(found) != 1 or len(found[0]) != 1:
            return []
        if found[0].dtype.kind in "UM":
            return find_moments(str(found[0][0]))
        return [*filter(None, [unix_moment(found[0].astype(float)[0])])]

    def has_scale(self, place: Place) -> bool:
        """Whether there is a gain, in which case units are not those of whole numbers."""
        return bool(self._nearest(_SCALE, place))


def _flatten(value: Any, place: Place) -> Iterator[tuple[Place, NDArray[Any]]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        # Fields without names are f0, f1 and so on, which would pass for an EEG's electrodes.
        value = {re.sub(r"^f(?=\d+$)", "", name): value[name] for name in value.dtype.names}
    if isinstance(value, dict):
        for name, item in _unmasked(value).items():
            yield from _flatten(item, (*place, name))
    elif isinstance(value, list):
        yield from _flatten_list(value, place)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "iufMmU":
        yield place, value.squeeze()
    elif isinstance(value, np.ndarray) and value.dtype.kind == "S" and value.size <= _MOST_FACTS:
        yield place, np.char.decode(value, "utf-8", "replace").squeeze()


def _unmasked(members: dict[str, Any]) -> dict[str, Any]:
    """A masked array is saved as its data and its mask."""
    for name, flags in (("data", "mask"), ("_data", "_mask")):
        data, mask = members.get(name), members.get(flags)
        if not (isinstance(data, np.ndarray) and isinstance(mask, np.ndarray)):
            continue
        if mask.dtype == bool and mask.shape == data.shape and data.dtype.kind in "iuf":
            return members | {name: np.where(mask, np.nan, data)}
    return members


def _flatten_list(items: list[Any], place: Place) -> Iterator[tuple[Place, NDArray[Any]]]:
    """Cells that each hold one value are a vector. So is such a field of an array of structs."""
    if (joined := _joined(items)) is not None:
        yield place, joined
        return
    if items and all(isinstance(item, dict) for item in items):
        for name in items[0]:
            if (joined := _joined([item.get(name) for item in items])) is not None:
                yield (*place, name), joined
    for number, item in enumerate(items, 1):
        yield from _flatten(item, (*place, str(number)))


def _joined(items: list[Any]) -> NDArray[Any] | None:
    if items and all(isinstance(item, np.ndarray) and item.size <= 1 for item in items):
        if all(item.dtype.kind == "U" for item in items):
            return np.array([str(item.item())[:80] if item.size else "" for item in items])
        if all(item.dtype.kind in "iuf" for item in items):
            return np.array([item.item() if item.size else np.nan for item in items], np.float64)
    return None
