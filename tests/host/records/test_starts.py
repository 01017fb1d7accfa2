"""A table's time of day, however it is spelled."""

from datetime import datetime, timedelta

import pytest

from ecgwear import EcgwearWarning
from tests.tables import MV, lines

pytestmark = pytest.mark.filterwarnings("error::ecgwear.EcgwearWarning")

START = datetime(2026, 3, 25, 20, 30, 15)
TABLE = "time [s],ecg [mV]\n" + lines("{s},{mv}")
SPELLINGS = [
    "%Y/%m/%d %H:%M:%S",
    "%Y.%m.%d %H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%d.%m.%y %H:%M:%S",
    "%d/%m/%Y %H:%M:%S",
    "%d-%m-%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%y %H:%M:%S",
    "%d-%b-%Y %H:%M:%S",
    "%d-%b-%y %H:%M:%S",
    "%a, %d %b %Y %H:%M:%S",
    "%B %d, %Y %I:%M:%S %p",
    "%d. März %Y %H:%M:%S",
    "%d de marzo de %Y, %I:%M:%S p. m.",
    "%Y年%m月%d日 %H:%M:%S",
    "%Y%m%d %H:%M:%S",
]


def stamped(spelling, start=START):
    moments = (start + timedelta(seconds=n / 250) for n in range(len(MV)))
    spelling = spelling.replace("%S", "%S.%f")
    return "".join(f"{at:{spelling}}\t{mv}\n" for at, mv in zip(moments, MV, strict=True))


@pytest.mark.parametrize(
    "spelling",
    [
        *SPELLINGS,
        "%a %b %d %H:%M:%S %Y",
        "%H:%M:%S %d/%m/%Y",
        "%Y%m%dT%H%M%S",
        "%Y-%m-%d_%H-%M-%S",
        "%d.%m.%Y %H.%M.%S",
        "%b %dth, %Y at %I:%M:%S\u202f%p",
        "%d.%m.%Y;%H:%M:%S",
        "%d.%m.%Y\nStart time: %H:%M:%S",
    ],
)
@pytest.mark.parametrize("key", ["Start date: ", "Date,"])
def test_a_start_above_the_table(load, key, spelling):
    assert load(f"{key}{START:{spelling}}\n{TABLE}").start == START


@pytest.mark.parametrize("spelling", [*SPELLINGS, "%d.%m.%Y\t%H:%M:%S", "%H:%M:%S\t%d.%m.%Y"])
def test_a_date_in_each_row(load, spelling):
    found = load(stamped(spelling))
    assert (found.fs, len(found.signal), found.start) == (250, 1500, START)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M:%S", "%d.%m.%Y %H:%M:%S"])
def test_rows_run_on_past_midnight(load, spelling):
    found = load(stamped(spelling, datetime(2026, 3, 31, 23, 59, 58)))
    assert (found.fs, len(found.signal)) == (250, 1500)


@pytest.mark.parametrize(
    "text",
    [f"Start,01/03/2026 20:30:15\n{TABLE}", stamped("%m-%d-%Y %H:%M:%S", START.replace(day=1))],
    ids=["above", "in each row"],
)
def test_a_day_and_a_month_that_could_be_swapped_are_not_guessed(load, text):
    with pytest.warns(EcgwearWarning, match="2026-01-03T20:30:15 or 2026-03-01T20:30:15.*--start"):
        assert load(text).dating is None


def test_a_day_that_is_its_month_is_certain(load):
    assert load(f"Start,03/03/2026 20:30\n{TABLE}").start == datetime(2026, 3, 3, 20, 30)


@pytest.mark.parametrize("heading", ["timestamp,ecg\n", ""])
@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize("per_s", [1, 10**3, 10**6, 10**9])
def test_unix_times_in_any_unit_are_in_utc(load, per_s, fs, heading):
    stamps = (1772353815 * per_s + (n / fs if per_s == 1 else n * per_s // fs) for n in range(1500))
    found = load(heading + "".join(f"{at},{mv}\n" for at, mv in zip(stamps, MV, strict=True)))
    assert (found.fs, found.dating.text()) == (fs, "2026-03-01T08:30:15.000+00:00")


def test_a_unix_time_above_the_table(load):
    assert load(f"start_time: 1772353815250\n{TABLE}").dating.text()[11:] == "08:30:15.250+00:00"


@pytest.mark.parametrize("first", [1772353815, 1772353815000])
def test_a_count_since_the_board_started_is_no_date(load, first):
    step = 4000 if first < 2**32 else 4_000_000
    found = load("time,ecg\n" + "".join(f"{first + step * n},{mv}\n" for n, mv in enumerate(MV)))
    assert (found.fs, found.dating) == (250, None)


@pytest.mark.parametrize(
    "line",
    [
        "Date of birth,1961-03-02 04:05:06",
        "Data urodzenia,1961-03-02 00:00:00",
        "Export date,2026-03-02 04:05:06",
        "Recording end,2026-03-02 04:05:06",
        "Record,1772353815",
        "Date,2026-03-02\nTotal time,00:00:06",
    ],
)
def test_other_times_are_no_start(load, line):
    assert load(f"{line}\n{TABLE}").dating is None


def test_rows_with_the_lead_off_count_towards_the_start(load):
    text = stamped("%Y-%m-%d %H:%M:%S").splitlines()
    text[:50] = [line.split("\t")[0] + "\t!" for line in text[:50]]
    assert load("\n".join(text)).start == START


def test_a_spreadsheets_count_of_days_above_the_table(load):
    assert load(f"Start,46082.3543402778\n{TABLE}").start == datetime(2026, 3, 1, 8, 30, 15)


@pytest.mark.parametrize("command", ["convert", "detect"])
def test_a_start_that_is_given_settles_day_and_month(cli, tmp_path, command):
    (tmp_path / "a.csv").write_text(f"Start,01/03/2026 20:30:15\n{TABLE}")
    out = [tmp_path / "b.hea"] if command == "convert" else ["--out", tmp_path / "b"]
    ran = cli(command, tmp_path / "a.csv", *out, "--start", "2026-03-01T20:30:15")
    assert ran.code == 0 and "ambiguous" not in ran.err


def test_unix_times_that_a_spreadsheet_rounded_are_no_start(load):
    with pytest.warns(EcgwearWarning, match="ignored"):
        assert load("time,ecg\n" + lines("1.77235E+12,{mv}"), fs=250).dating is None
