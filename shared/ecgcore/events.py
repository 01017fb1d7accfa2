"""What detectors report, and the outbox they report it in.

Every detector has this shape, and allocates nothing once built:

    detector = Detector(table, fs_mhz, outbox, ...)   # raises TableError; fs in millihertz
    position = detector.feed(samples, start, stop)    # may stop short, if the outbox fills
    detector.finish()                                 # the input has ended

`samples` holds 16-bit two's-complement values, read as unsigned, with MISSING for a gap. The
first sample ever fed has index 0.

The outbox is an `array("i")`: word 0 counts the rows, and row r starts at word 1 + ROW * r.
A row is the kind, a sample index, and five values that fit 16 signed bits. The caller takes the
rows and zeroes word 0 after each call.

| Kind    | Index           | Values                                                         |
|---------|-----------------|----------------------------------------------------------------|
| BEAT    | R peak          | label (into BEAT_LABELS), RR in ms (0 if unknown)              |
| ALERT   | onset, or end   | type (into ALERT_NAMES), phase, priority, measure, delay       |
| QUALITY | where it begins | cause (into QUALITY_NAMES)                                     |

An alert's delay is the time from its index to its report, in tenths of a second.

A measurement of the average beat is up to three rows, whose index is its last beat's QRS onset:

| INTERVALS    | PR (0 without a clear P wave), QRS, QT, QTc in ms; confidence in percent |
| PEAK_TIMES   | P, Q, R, S and T, in ms from the index; -32768 for a wave that is absent |
| PEAK_HEIGHTS | the same peaks, in counts above the level at the QRS onset               |
"""

from array import array

MISSING = 0x8000
ROW = 7
MIN_OUTBOX_ROWS = 32

BEAT = 1
ALERT = 2
QUALITY = 3
INTERVALS = 4
PEAK_TIMES = 5
PEAK_HEIGHTS = 6

BEAT_LABELS = "NSVQ"

ONSET = 0
END = 1
INSTANT = 2

LOW = 0
MEDIUM = 1
HIGH = 2

ALERT_NAMES = (
    "anomaly",
    "pvc",
    "pac",
    "couplet",
    "ventricular_run",
    "bigeminy",
    "trigeminy",
    "supraventricular_run",
    "bradycardia",
    "tachycardia",
    "pause",
    "atrial_fibrillation",
    "ventricular_fibrillation",
    "long_qtc",
    "wide_qrs",
)

QUALITY_NAMES = ("readable", "gap", "flat", "clipping", "mains", "motion")


def new_outbox(rows: int = MIN_OUTBOX_ROWS) -> "array[int]":
    return array("i", bytes(4 * (1 + ROW * rows)))
