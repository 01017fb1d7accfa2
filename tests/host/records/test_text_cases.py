"""The text and EDF files that `cases/expected.tsv` describes are read as it says."""

import csv
import re
import warnings

import numpy as np
import pytest

import ecgwear

KINDS = (
    *("burst_pyserial.csv", "edf_start.edf", "apple_es.csv", "shimmer.csv", "labchart.txt"),
    *("biopac.txt", "withings_signal.csv", "pandas_header0.csv", "bad_first_row.csv"),
    "counts_called_mv.csv",
)
# What is found in these is the detector's affair.
HARD_SIGNALS = (
    *("af_30s_missed.csv", "patch_removed_vf.csv", "electrode_pops_vt.csv", "paced_runs.csv"),
    *("loose_electrodes.csv", "noise_readable.csv", "first_t_counted.csv"),
)


@pytest.mark.parametrize("name", [*KINDS, *HARD_SIGNALS])
def test_a_case_is_read_as_the_table_says(database, name):
    with (database("cases") / "expected.tsv").open(encoding="utf-8") as file:
        _, options, right = next(row for row in csv.reader(file, delimiter="\t") if row[0] == name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ecgwear.EcgwearWarning)
        found = ecgwear.read(database("cases") / name, fs=float(options[5:]) if options else None)

    def told(pattern):
        return re.findall(pattern, right.split("; a warning")[0])[:1]

    assert told(r"(\d+) Hz") == [f"{found.fs:g}"]
    assert str(len(found.signal)) in told(r"([\d or]+) samples")[0].split()
    assert told(r"lead ([\w-]+)") in ([], [found.lead])
    assert told(r"\b(mV|adu),") in ([], [found.units])
    assert all(found.dating.text().startswith(start) for start in told(r"start (\S+)"))
    assert np.isfinite(found.signal).all()
    assert ["1,000 mV" in str(each.message) for each in caught] == [True] * ("warning" in right)
    if name in KINDS:
        assert told(r"(\d+) beats") == [str(len(ecgwear.detect(found.signal, found.fs).beats))]
