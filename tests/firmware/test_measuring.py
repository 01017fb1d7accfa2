"""Intervals on the simulated board."""

import numpy as np

from ecgcore import events
from ecgwear.models import export
from ecgwear.sim.process import Conditions
from tests.boards import replaying
from tools.rig import FLAT_OUT, host_rows, run_capture

LIMITS = {"qtc_ms": 350, "interval_readings": 2}


def test_the_6_ms_stream_loses_nothing_and_allocates_nothing_while_measuring(tmp_path):
    home, samples = replaying(tmp_path, 62, limits=LIMITS)
    script = [[46_000, "meter", "bytes"], [59_000, "meter"]]
    run = run_capture(home, Conditions(FLAT_OUT, script=script, heap_kb=4096))
    (received,) = run.segments
    np.testing.assert_array_equal(received.samples(), samples)
    rows = received.rows()
    assert rows == host_rows(samples, 360, limits=LIMITS)
    assert [row[0] for row in rows if row[0] >= events.INTERVALS] == [4, 5, 6] * 2
    long_qtc = (events.ALERT, events.ALERT_NAMES.index("long_qtc"), events.ONSET)
    assert long_qtc in [(row[0], *row[2:4]) for row in rows]
    assert run.board.reports[-1]["metered"] == 0
    assert (run.status.overflowed_samples, run.status.faults, run.status.problems) == (0, 0, ())


def test_tables_without_the_sections_still_run_the_monitor(tmp_path):
    alone = {b"BEAT": export.shipped_section(b"BEAT")}
    home, samples = replaying(tmp_path, 27, export.table_file(alone), limits=LIMITS)
    run = run_capture(home, Conditions(FLAT_OUT))
    assert run.segments[0].rows() == host_rows(samples, 360, model=alone)
    assert len(run.segments[0].rows()) > 30 and run.status.problems == ()
