"""Telling an ECG lead from other signals by its name, and its scale by its units."""

import re
import unicodedata
from collections.abc import Sequence

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.recording import UNCALIBRATED

_LEAD = r"(mod\.?)?(ml|d)?(i{1,3})|av[rlf]|(mod\.?)?v[1-9xyz]?r?|mcl\d?|(cm|cc|cs|ml|d)\d"
_ECG = re.compile(rf".*(?<![a-z])e[ck]g.*|electrocardio.*|(lead ?)?({_LEAD})(-v\d)?|lead ?\d+")
ELECTRODE_PAIR = r"(la|ll|ra|vx)[-_ ](la|ll|ra|rl)"
_MAKERS = rf"{ELECTRODE_PAIR}|100[a-d]"  # Shimmer's leads, and Biopac's amplifiers
_DERIVED = re.compile(
    r"\b(hr|hrv|r-?r|ibi|bpm|(heart)?rate|quality|status|peaks?|time\w*|ts|labels?|index|idx"
    r"|seq|counter|valid|flags?|(leads?)?[ -]?off|e[ck]g id)\b"
)
_OTHER = re.compile(
    r"\b(e[emo]g|eda|gsr|ppg|bvp|pleth|resp\w*|abp|art|bp|pap|cvp|icp|co2|s[ap]o2|temp\w*|acc\w*"
    r"|gyr\w*|pulse|flow|airflow|snore|thor\w*|abd\w*|chin|leg|position|annotations?|marker|event"
    r"|rsp|skt|(fp|af|fc|cp|po|[fcpto])[\dz]\d?)(\d*|100[a-d])\b"
)
_MV_PER_UNIT = {
    **dict.fromkeys(("v", "volt", "volts"), 1e3),
    **dict.fromkeys(("mv", "mvolts", "millivolt", "millivolts", "\u043c\u0432"), 1.0),
    **dict.fromkeys(("uv", "\u03bcv", "microvolt", "microvolts", "\u043c\u043a\u0432"), 1e-3),
    # The micro sign of DOS, double UTF-8, Shift JIS, GBK and Korean, as cp1252 and `fold` leave it.
    **dict.fromkeys(("\xe6v", "\xe2\u03bcv", "\u0192\xeav", "\xa6\xecv", "\xa5\xecv"), 1e-3),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-6),
}


def fold(text: str) -> str:
    """Text without its differences of case, width and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def as_ascii(text: str) -> str:
    """A name or a unit as a header can hold it."""
    plain = unicodedata.normalize("NFKD", text).replace("\u03bc", "u")
    return "".join(c for c in plain if " " <= c <= "~")


def mv_per_unit(units: str) -> float | None:
    """None unless `units` is a voltage."""
    return _MV_PER_UNIT.get(fold(units).replace(" ", ""))


def _words(name: str) -> str:
    return fold(name.replace("_", " "))


def is_ecg(name: str) -> bool:
    return bool(_ECG.fullmatch(_words(name))) and not _DERIVED.search(_words(name))


def lead_name(heading: str) -> str:
    """`heading` if it is only the name of a lead. A longer one may hold a person's name."""
    bare = re.fullmatch(rf"(e[ck]g)? ?(lead|ch)? ?({_LEAD}|\d\d?|{_MAKERS})?", _words(heading))
    return heading if bare and (is_ecg(heading) or heading.isdecimal()) else ""


def is_something_else(name: str) -> bool:
    return bool(_OTHER.search(_words(name)) or _DERIVED.search(_words(name)))


def choose_lead(
    source: str, names: Sequence[str], wanted: str | int | None, units: Sequence[str] | None = None
) -> int:
    """The lead that is `wanted`, else the first ECG.

    Without a telling name, a lone candidate is taken. Of several, the first is taken with a
    warning if `units` show it to be a voltage; otherwise the user has to choose.
    """
    if not names:
        raise EcgwearError(f"{source} holds no signals, so no ECG lead. Give a file that has one.")
    listing = ", ".join(f"{number} {name[:24]}".strip() for number, name in enumerate(names[:16]))
    listing += ", ..." if len(names) > 16 else ""
    if wanted is not None:
        folded, text = [fold(name) for name in names], fold(str(wanted))
        if isinstance(wanted, str) and text in folded:
            return folded.index(text)
        if text.isdecimal() and len(text) < 9 and int(text) < len(names):
            return int(text)
        raise EcgwearError(f"{source} has no lead {wanted}. Give --lead one of: {listing}.")
    for number, name in enumerate(names):
        if is_ecg(name):
            return number
    candidates = [
        number
        for number, name in enumerate(names)
        if not is_something_else(name) and (units is None or _may_be_voltage(units[number]))
    ]
    if not candidates:
        raise EcgwearError(f"{source} has no ECG lead. If one is, give --lead one of: {listing}.")
    if len(names) == 1:
        return 0
    if units is None and len(candidates) > 1:
        raise EcgwearError(
            f"{source} does not say which is the ECG. Give --lead one of: {listing}."
        )
    warn(
        f"No signal in {source} is named as an ECG, so lead {candidates[0]} is read. "
        f"For another, give --lead one of: {listing}."
    )
    return candidates[0]


def _may_be_voltage(units: str) -> bool:
    return mv_per_unit(units) is not None or fold(units) in ("", UNCALIBRATED, "nu", "counts")
