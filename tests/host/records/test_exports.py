"""Exports whose header has several rows."""

import numpy as np
import pytest

from ecgwear import EcgwearError, EcgwearWarning
from tests.tables import BIOPAC, MV, SHIMMER, labchart, lines, watch, withings

pytestmark = pytest.mark.filterwarnings("error::ecgwear.EcgwearWarning")

POINTS, COMMAS = lines("{uv:.3f}"), lines("{uv:.3f}").replace(".", ",")
UNIX = "".join(
    f"{1772353815000 + 4 * n:.1f}\t9.8\t128\t-1\t7.5\t{mv * 2773:.0f}\t{mv}\t\n"
    for n, mv in enumerate(MV)
)
LABCHART = labchart("Pulse\tECG", "10.000 V\t2.000 mV") + lines("{s:g}\t1.5\t{mv}")
MINUTES = "".join(f"{n / 15000:.6g}\t1.5\t{mv}\t\n" for n, mv in enumerate(MV))

EXPORTS = {
    "watch es": (
        watch(
            "Nombre|Nacimiento|Registro|Dispositivo|Muestreo|Derivación|Unidad", "250 hercios"
        ).replace("Lead", "Derivación")
        + COMMAS,
        "I",
    ),
    "watch fr": (
        watch("Nom|Né le|Date|Appareil|Fréquence|Dérivation|Unité", "250,000\xa0Hz", "DI.").replace(
            "DI.", "Dérivation\xa0I"
        )
        + COMMAS,
        "I",
    ),
    "watch fi": (
        watch("Nimi|Syntynyt|Päivä|Laite|Taajuus|Kytkentä|Yksikkö", "250 hertsiä", "I-kytkentä")
        + COMMAS.replace("-", "\u2212"),
        "I",
    ),
    "watch ja": (
        watch("名前|生年月日|記録日|機器|レート|誘導|単位", "250ヘルツ", "第I誘導") + POINTS,
        "I",
    ),
    "watch ko": (
        watch("이름|생일|날짜|기기|속도|유도|단위", "250헤르츠", "유도 I", "볼트") + POINTS,
        "I",
    ),
    "watch zh": (
        watch("姓名|出生日期|記錄日期|裝置|取樣頻率|導程|單位", "250 赫茲", "第一導程") + POINTS,
        "I",
    ),
    "watch en": (
        watch("Name|Date of Birth|Recorded Date|Device|Sample Rate|Lead|Unit") + POINTS,
        "Lead I",
    ),
    "labchart": (LABCHART, "ECG"),
    "labchart with commas": (LABCHART.replace(".", ","), "ECG"),
    "labchart with comments": (LABCHART.replace("\t0.0\n", "\t0.0\t#* rest 2\n"), "ECG"),
    "labchart without times": (labchart("ECG", "2.000 mV") + lines("{mv}"), "ECG"),
    "labchart with dates": (
        labchart("ECG\tFlow", "2 mV\t1 V") + lines("{s:g}\t01/03/2026\t{mv}\tNaN"),
        "ECG",
    ),
    "labchart with its own units": (
        labchart("Flow\tEKG", "10.000 V\t10.000 V")
        + "UnitName=\tL/s\tµV\nTopValue=\t9.5\t900\nBottomValue=\t-9.5\t-900\n"
        + lines("{s:g}\t1.5\t{uv:.0f}"),
        "EKG",
    ),
    "labchart from within a block": (
        labchart("ECG", "500.0 µV", 46082.354340277778 - 100 / 86400, "03/01/26 08:28:35.000")
        + lines("10{s:.3f}\t{uv:.0f}"),
        "ECG",
    ),
    "biopac": (BIOPAC + "min\tCH1\tCH2\t\n\t1500\t1500\t\n" + MINUTES, "ECG"),
    "biopac without counts": (BIOPAC + "min\tCH1\tCH2\t\n" + MINUTES, "ECG"),
    "biopac without times": (BIOPAC + "CH1\tCH2\t\n1500\t1500\t\n" + lines("5\t{mv}\t"), "ECG"),
    "biopac without channel numbers": (BIOPAC + lines("5\t{mv}\t"), "ECG"),
    "biopac with commas": (
        BIOPAC.replace("ECG, X, RSPEC-R", "ECG100C").replace("Volts", "")
        + "milliSec,CH1,CH40,\n,1500 samples,1500 samples,\n"
        + lines("{ms:.0f},5,{mv},"),
        "ECG100C",
    ),
    "biopac with a derived channel first": (
        BIOPAC.replace("Pulse\nVolts", "ECG R-R\nSeconds") + lines("0.8\t{mv}\t"),
        "ECG",
    ),
    "biopac with a slower lead": (
        BIOPAC.replace("4 msec", "2 msec")
        + "CH1\tCH2\t\n3000\t1500\t\n"
        + lines("5\t{mv}\t\n5\t\t"),
        "ECG",
    ),
    "shimmer": (SHIMMER + UNIX, "ECG_LL-RA"),
    "shimmer with commas": ((SHIMMER + UNIX).replace("\t", ","), "ECG_LL-RA"),
    "shimmer with spaces": (SHIMMER.replace("_", " ") + UNIX, "ECG_LL-RA"),
    "shimmer with dates": (
        "sep=;\nS_Timestamp_FormattedUnix_CAL;S_ECG_LA-RA_16BIT_CAL;\nyyyy/mm/dd hh:mm:ss.000;mV;\n"
        + "".join(f"2026/03/01 08:30:{15 + n / 250:.3f};{mv};\n" for n, mv in enumerate(MV)),
        "ECG_LA-RA",
    ),
    "shimmer of old": (
        "A1\tA1\tA1\tA1\nTimestamp\tTimestamp\tECG LL-RA\tECG LL-RA\nRAW\tCAL\tRAW\tCAL\n"
        "No units\tmSecs\tNo units\tmVolts*\n"
        + "".join(
            f"{n * 131 % 65536}\t{1772353815000 + 4 * n}\t7\t{mv}\n" for n, mv in enumerate(MV)
        ),
        "ECG_LL-RA",
    ),
    "withings": (withings(MV), "signal"),
    "withings in brackets": (withings(MV).replace('1,"', '1,"[').replace('",,', ']",,'), "signal"),
    "withings with spaces": (withings(MV).replace("wearposition", "Wear Position"), "signal"),
    "withings without quotes": (withings(MV).replace('"', ""), "signal"),
    "units that are not all known": (
        "Start,2026-03-01 08:30:15\nTime,Skin,II\ns,kOhm,mV\n" + lines("{s},9,{mv}"),
        "II",
    ),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", EXPORTS)
def test_each_gives_its_rate_lead_units_and_start(load, name, encoding):
    text, lead = EXPORTS[name]
    found = load(text.replace("\n", "\r\n"), encoding)
    assert (found.fs, found.lead, found.units) == (250, lead, "mV")
    assert found.dating.text().startswith("2026-03-01T08:30:15.000")
    np.testing.assert_allclose(found.signal, MV, atol=1e-12)
    assert "Zed" not in repr(found)


@pytest.mark.parametrize("name", EXPORTS)
def test_each_in_capitals_under_a_title(load, name):
    found = load("My export\n\n" + EXPORTS[name][0].upper().replace("\u039c", "µ"))
    assert (found.fs, found.units) == (250, "mV")
    np.testing.assert_allclose(found.signal, MV, atol=1e-12)


def test_a_lead_may_be_chosen_by_its_whole_heading(load):
    assert set(load(SHIMMER + UNIX, lead="ECG_7_ECG_RESP_24BIT_CAL").signal) == {7.5}


def test_labcharts_blocks_lie_at_their_own_times(load):
    later = labchart("ECG", "2 mV", 46082.354340277778 + 10 / 86400, "") + lines("{s}\t{mv}")
    found = load(LABCHART + later)
    assert (found.name, found.dating.text()) == ("a", "2026-03-01T08:30:15.000")
    np.testing.assert_allclose(found.signal, [*MV, *[np.nan] * 1000, *MV])


def test_of_blocks_that_cannot_be_joined_the_longest_is_read(load):
    slower = labchart("ECG", "2 mV").replace("0.004", "0.008") + lines("{mv}")
    with pytest.warns(EcgwearWarning, match="2 blocks.*number 2"):
        assert load(LABCHART + slower).fs == 125


def test_withings_recordings_are_numbered(load):
    with pytest.warns(EcgwearWarning, match="holds 2 recordings.*--lead"):
        np.testing.assert_allclose(load(withings(MV, -MV)).signal, MV)
    second = load(withings(MV, -MV), lead=1)
    assert second.start.day == 2
    np.testing.assert_allclose(second.signal, -MV)
    with pytest.raises(EcgwearError, match="no lead 2"):
        load(withings(MV, -MV), lead=2)


def test_a_withings_recording_may_be_long_but_not_cut(load):
    assert len(load(withings(np.tile(MV, 40))).signal) == 60_000
    with pytest.warns(EcgwearWarning, match="holds 4.0 s of a recording of 6 s"):
        load(withings(MV[:1000]))


def test_a_watchs_decimals_that_a_spreadsheet_parted_are_left_out(load):
    with pytest.warns(EcgwearWarning, match="parted the samples from their decimals"):
        found = load(EXPORTS["watch es"][0].replace(",", ";"))
    assert (found.fs, found.units) == (250, "mV")
    np.testing.assert_allclose(found.signal, MV, atol=1e-3)


def test_shimmers_uncalibrated_stamps_count_a_crystals_ticks(load):
    rows = (f"{(2**24 - 9000 + 128 * n) % 2**24}\t{mv * 2000:.0f}\n" for n, mv in enumerate(MV))
    found = load("S_Timestamp_UNCAL\tS_ECG_LL-RA_24BIT_UNCAL\nno_units\tno_units\n" + "".join(rows))
    assert (found.fs, len(found.signal), found.units) == (256, 1500, "adu")


def test_a_withings_blood_pressure_monitor_writes_millivolts(load):
    text = withings([]).replace('1,""', f'3,"{",".join(map(str, MV))}"')
    np.testing.assert_allclose(load(text).signal, MV)


def test_biopacs_amplifiers_tell_what_is_no_ecg(load):
    text = BIOPAC.replace("Pulse", "RSP100C").replace("ECG, X, RSPEC-R", "Analog input")
    with pytest.warns(EcgwearWarning, match="lead 1 is read"):
        np.testing.assert_allclose(load(text + lines("5\t{mv}\t")).signal, MV)
