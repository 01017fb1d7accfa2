"""The board's detectors, run on the host."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgcore import detectors, events, jit
from ecgcore.tables import TableError
from ecgwear.errors import EcgwearError
from ecgwear.models import export
from ecgwear.protocol import findings
from ecgwear.protocol.findings import Detection
from ecgwear.records.card import check_rate, for_board
from ecgwear.records.recording import Recording, as_signal

_OUTBOX_ROWS = 4096


class StreamDetector:
    """A detector that takes digital samples in pieces, and returns event rows.

    `model` is a model file, a table file, or sections by tag. As in `export`, the shipped models
    fill in around a model file. Without a `mode`, the monitor runs, unless `model` holds only the
    plain detector's tables. Without `intervals`, the wave and peak tables are left out. `core` is
    the board's own object.
    """

    def __init__(
        self,
        fs: float,
        model: str | Path | dict[bytes, bytes] | None = None,
        mode: str | None = None,
        limits: Mapping[str, int] | None = None,
        intervals: bool = True,
    ) -> None:
        if isinstance(model, dict):
            sections, model = model, "The table file"
        else:
            sections = export.read_sections(Path(model), fill=True) if model else {}
        mode = mode or ("plain" if list(sections) == [detectors.SECTIONS["plain"]] else "monitor")
        if mode not in detectors.SECTIONS:
            raise EcgwearError(f"There is no detector {mode!r}. Choose monitor or plain.")
        check_rate(fs)
        if not model:
            tags = export.MONITOR_TAGS if mode == "monitor" else [detectors.SECTIONS[mode]]
            sections = {tag: export.shipped_section(tag) for tag in tags}
        if not intervals:
            sections = {
                tag: sections[tag] for tag in detectors.SECTIONS.values() if tag in sections
            }
        views = {tag: memoryview(bytearray(data)) for tag, data in sections.items()}
        self._outbox = np.zeros(1 + events.ROW * _OUTBOX_ROWS, np.int32)
        try:
            self.core = detectors.build(
                mode, views, round(fs * 1000), self._outbox, dict(limits or {})
            )
        except TableError as error:
            raise EcgwearError(
                f"{model} cannot run the {mode} detector: {error}. Give another model."
            ) from error
        except ValueError as error:
            raise EcgwearError(
                f"{error}. `ecgwear detect --limit NAME=0` prints a limit's range."
            ) from error

    def _take(self) -> NDArray[np.int32]:
        rows = self._outbox[1 : 1 + events.ROW * self._outbox[0]].reshape(-1, events.ROW).copy()
        self._outbox[0] = 0
        return rows

    def feed(self, samples: NDArray[np.int16]) -> NDArray[np.int32]:
        words = np.require(samples, np.int16, ["C", "W"]).view(np.uint16)
        position, parts = 0, [self._take()]
        while position < len(words):
            position = self.core.feed(words, position, len(words))
            parts.append(self._take())
        return np.concatenate(parts)

    def finish(self) -> NDArray[np.int32]:
        self.core.finish()
        return self._take()


def detect_recording(
    recording: Recording,
    model: str | Path | dict[bytes, bytes] | None = None,
    mode: str | None = None,
    limits: Mapping[str, int] | None = None,
    intervals: bool = True,
) -> Detection:
    """Detect on the very integers that `ecgwear card` would give the board."""
    digital, fs = for_board(recording)
    with jit.sooner(len(digital.samples), fs):
        detector = StreamDetector(fs, model, mode, limits, intervals)
        rows = np.concatenate([detector.feed(digital.samples), detector.finish()]).astype(np.int64)
    rows[:, 1] = rows[:, 1] * (recording.fs / fs)
    return findings.from_rows(rows, recording.fs, digital.gain)


def detect(
    signal: ArrayLike,
    fs: float,
    *,
    model: str | Path | None = None,
    mode: str | None = None,
    limits: Mapping[str, int] | None = None,
    intervals: bool = False,
) -> Detection:
    """Find and label the beats of one lead, and raise the board's alerts.

    `signal` is in mV, or any other unit, with NaN for a gap. `mode` is "monitor" or "plain".
    With `intervals`, the average beat is measured too, and can raise its own two alerts.
    """
    recording = Recording("", as_signal(signal, fs), fs)
    return detect_recording(recording, model, mode, limits, intervals)
