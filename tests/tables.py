"""A signal to write as text, and the headers that programs put above one."""

import numpy as np

COUNTS = np.rint(500 + 90 * np.sin(np.arange(1500) / 7)).astype(int)
MV = (COUNTS - 500) / 200


def lines(pattern, fs=250):
    return "".join(
        pattern.format(n=n, s=n / fs, ms=n * 1000 / fs, mv=mv, uv=mv * 1000, count=count) + "\n"
        for n, (mv, count) in enumerate(zip(MV, COUNTS, strict=True))
    )


def watch(keys, rate="250 hertz", lead="Lead I", units="µV"):
    """`keys` are the words for the name, birth, date, device, rate, lead and unit."""
    values = ("Zed", '"2 Mar 1961"', "2026-03-01 08:30:15 +0100", '"Watch6,1"', rate, lead, units)
    pairs = [f"{key},{value}\n" for key, value in zip(keys.split("|"), values, strict=True)]
    return "".join([*pairs[:5], "\n\n", *pairs[5:], "\n"])


def labchart(titles, ranges, days=46082.354340277778, spelled="01/03/2026 08:30:15.000000"):
    return (
        f"Interval=\t0.004 s\nExcelDateTime=\t{days:.16e}\t{spelled}\nTimeFormat=\tStartOfBlock\n"
        f"DateFormat=\t\nChannelTitle=\t{titles}\nRange=\t{ranges}\n"
    )


def withings(*signals):
    lists = (",".join(f"{1000 * mv:.0f}" for mv in signal) for signal in signals)
    rows = (f'"2026-03-0{n} 08:30:15",ecg,250,6,1,"{each}",,,\n' for n, each in enumerate(lists, 1))
    names = "date,type,frequency,duration,wearposition,signal,doctor_assessment,doctor_name"
    return f"{names},checkup_date\n{''.join(rows)}"


BIOPAC = (
    "C:\\Zed.acq\nRecording on: 2026-03-01 08:30:15.000\n4 msec/sample\n2 channels\n"
    "Pulse\nVolts\nECG, X, RSPEC-R\nmV\n"
)
SHIMMER = (
    '"sep=\t"\n'
    + "".join(
        f"ECG_7_{name}\t"
        for name in (
            *("Timestamp_Unix_CAL", "Accel_LN_X_CAL", "ECG_EMG_Status1_CAL", "ECG_IBI_LA_RA_CAL"),
            *("ECG_RESP_24BIT_CAL", "ECG_LL-RA_24BIT_UNCAL", "ECG_LL-RA_24BIT_CAL"),
        )
    )
    + "\nms\tm/(s^2)\tno_units\tms\tmV\tno_units\tmV\t\n"
)
