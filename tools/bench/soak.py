"""24 simulated hours in the batched profile, with outages, ENOMEM storms and card stalls."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgwear.cli import output
from ecgwear.records.card import for_board
from ecgwear.sim import setups
from ecgwear.sim.process import Conditions
from tools import rig, soak

_HOURS = 24


def main() -> None:
    example = setups.example_recording()
    day = replace(example, signal=np.resize(example.signal, _HOURS * 3600 * 360))
    script = soak.mishaps(_HOURS * 3600, outages=100, longest_outage_s=300)
    script += [[hour * 3_600_000, "report"] for hour in range(1, _HOURS + 1)]
    with tempfile.TemporaryDirectory() as folder:
        home = setups.prepare(Path(folder), day, {"profile": "batched"})
        run = rig.run_capture(home, Conditions(rig.FLAT_OUT, script=script))
    (received,) = run.segments
    samples, health = for_board(day)[0].samples, run.healths[-1]
    rows, expected = received.rows(), rig.host_rows(samples, day.fs)
    heaps = [report["heap_bytes"] for report in run.board.reports[:_HOURS]]
    whole = np.array_equal(received.samples(), samples)
    output.table(
        f"{_HOURS} hours, batched",
        ["", "Measured"],
        [
            ("Reconnections", health.reconnects),
            ("Samples, each once and as on the card", f"{len(samples):,}: {whole}"),
            ("Of those, fetched from the recording", f"{health.recovered_samples:,}"),
            ("Events, each once and as on the host", f"{len(expected):,}: {rows == expected}"),
            ("Refused notifications", f"{run.status.refused_notifications:,}"),
            ("Firmware faults, resets", f"{run.status.faults}, {len(run.board.resets)}"),
            ("Live heap: first hour, last hour", f"{heaps[0]:,}, {heaps[-1]:,}"),
            ("Live heap: least, most", f"{min(heaps):,}, {max(heaps):,}"),
        ],
    )
    if not whole or rows != expected:
        raise SystemExit("The soak lost or changed data.")
