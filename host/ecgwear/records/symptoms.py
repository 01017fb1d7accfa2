"""The wearer's marks, wherever they were made: on the board, on a phone or in the live view."""

from collections.abc import Mapping
from pathlib import Path

from ecgwear.records.annotations import COMMENT, Mark, symptom_notes
from ecgwear.records.places import stem_of
from ecgwear.records.recording import Recording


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


def comments(symptoms: Mapping[int, str]) -> list[Mark]:
    return [(sample, COMMENT, 0, text) for sample, text in symptoms.items()]
