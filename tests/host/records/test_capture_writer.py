from dataclasses import replace

import numpy as np
import pytest
import wfdb

from ecgcore import events
from ecgwear.errors import EcgwearError
from ecgwear.protocol.stream import Event, Samples, Segment
from ecgwear.records.capture_writer import CaptureWriter

SEGMENT = Segment(3, "", 513.625, 1100.0, 1650, "mV", "II", "electrodes", "monitor", None, 100)


def _beat(number, index, label):
    return Event(number, events.BEAT, index, (events.BEAT_LABELS.index(label), 800, 0, 0, 0))


def _record(folder, name="capture"):
    record = wfdb.rdrecord(str(folder / name), physical=False)
    assert record.checksum[0] % 65536 == record.calc_checksum()[0] % 65536
    return record


def test_the_record_opens_at_every_step_and_a_hole_is_invalid_until_filled(tmp_path):
    writer = CaptureWriter(tmp_path)
    writer.take(SEGMENT)
    writer.take(Samples(100, np.array([1, 2], np.int16)))
    writer.take(Samples(5105, np.array([-7], np.int16)))
    writer.take(_beat(1, 5100, "V"))
    record = _record(tmp_path)
    assert (record.fs, record.adc_gain, record.baseline) == (513.625, [1100], [1650])
    assert record.d_signal[:, 0].tolist() == [1, 2, *[-32768] * 5003, -7]
    assert np.isnan(wfdb.rdrecord(str(tmp_path / "capture")).p_signal[2:-1]).all()

    writer.take(Samples(102, np.array([3, 4], np.int16), recovered=True))
    writer.take(_beat(0, 103, "N"))
    writer.note(150, "dizzy")
    assert _record(tmp_path).d_signal[:5, 0].tolist() == [1, 2, 3, 4, -32768]
    assert wfdb.rdann(str(tmp_path / "capture"), "beat").sample.tolist() == [5000, 3, 50]

    writer.close()
    marks = wfdb.rdann(str(tmp_path / "capture"), "beat")
    assert list(zip(marks.sample, marks.symbol, marks.aux_note, strict=True)) == [
        (0, "+", "(N"),
        (3, "N", ""),
        (50, '"', "dizzy"),
        (5000, "V", ""),
    ]
    assert writer.written[0].invalid_samples == 5001


def test_each_segment_is_a_record_and_a_capture_is_not_replaced_unasked(tmp_path):
    writer = CaptureWriter(tmp_path)
    for number in (3, 4):
        writer.take(replace(SEGMENT, number=number))
        writer.take(Samples(100, np.array([number], np.int16)))
    writer.close()
    assert _record(tmp_path, "capture-2").d_signal.tolist() == [[4]]
    with pytest.raises(EcgwearError, match="--force"):
        CaptureWriter(tmp_path)
    forced = CaptureWriter(tmp_path, force=True)
    assert _record(tmp_path).d_signal.tolist() == [[3]]  # no board has answered yet
    forced.take(SEGMENT)
    forced.close()
    assert list(tmp_path.iterdir()) == []
