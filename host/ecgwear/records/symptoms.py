"""The wearer's marks, wherever they were made: on the board, on a phone or in the live view."""

import re
from collections.abc import Mapping
from pathlib import Path

from ecgwear.protocol.diary import UNNAMED_SYMPTOM
from ecgwear.records.annotations import COMMENT, Mark, symptom_notes
from ecgwear.records.places import stem_of
from ecgwear.records.recording import Recording

_NOTE = re.compile(rf"(?:^|; ){UNNAMED_SYMPTOM}(?::\s*(.*))?$", re.IGNORECASE)


def symptoms_of(path: Path, recording: Recording) -> dict[int, str]:
    """The text of each by its sample, in order: those in the file itself, and those in the `.beat`
    file beside it. Several on one sample become one."""
    found = dict(recording.symptoms)
    for sample, _, _, text in symptom_notes(stem_of(path)):
        if sample not in recording.symptoms:
            found[sample] = f"{found[sample]}; {text}" if sample in found else text
    return dict(sorted(found.items()))


def within(symptoms: Mapping[int, str], first: int, length: int) -> dict[int, str]:
    """A segment's marks, in a record of `length` samples from its sample `first`. One made as the
    recording ended moves to its last sample; wfdb would take one on the first for a header."""
    return {
        max(min(index - first, length - 1), 1): text
        for index, text in symptoms.items()
        if index >= first
    }


def as_note(symptom: str) -> str:
    """Its text among other annotations, in a table or in EDF, as the phone app writes it."""
    return symptom if symptom == UNNAMED_SYMPTOM else f"{UNNAMED_SYMPTOM}: {symptom}"


def from_note(text: str) -> str | None:
    """The symptom that `text` is, or ends in after a semicolon."""
    found = _NOTE.search(text)
    return (found[1] or UNNAMED_SYMPTOM) if found else None


def comments(symptoms: Mapping[int, str]) -> list[Mark]:
    return [(sample, COMMENT, 0, text) for sample, text in symptoms.items()]
