"""Whatever is done to a file, it gives a recording or an EcgwearError, and no stray warning."""

import contextlib
import functools
import io
import json
import re
import struct
import warnings
import zipfile
from binascii import crc_hqx

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.io import savemat

from ecgcore import wire
from ecgwear import EcgwearError, EcgwearWarning, read
from ecgwear.models import store
from ecgwear.records import card
from ecgwear.records.recording import Recording
from tests import formats
from tests.formats import FS, saved

COUNTS = formats.COUNTS[:48]
WORDS = [b"\xff" * 4, b"\0" * 4, b"\xff\xff\xff\x7f", b"\0\x80", b"\x0e", b"\1", b"\x11"]
NUMBERS = ["0", "-1", "1e308", "1e-320", "1e999", "NaN", "9" * 30, "9" * 400, "null", '"a"', "[]"]
# Where, as a share of the file; what is written there; and how much it replaces.
EDITS = st.lists(
    st.tuples(
        st.integers(0, 9999).map(lambda n: n / 10_000),
        st.sampled_from(WORDS) | st.binary(min_size=1, max_size=4),
        st.sampled_from([None] * 8 + [0, 10**6]),
    ),
    min_size=1,
    max_size=3,
)
RENUMBERINGS = st.lists(st.tuples(st.integers(0, 99), st.sampled_from(NUMBERS)), max_size=3)


def edited(content, edits):
    for share, new, replaced in edits:
        at = int(share * len(content))
        content = content[:at] + new + content[at + (len(new) if replaced is None else replaced) :]
    return content


def renumbered(text, changes):
    parts = re.split(r"(-?\d+(?:\.\d+)?)", text)
    for at, number in changes:
        parts[1 + 2 * (at % (len(parts) // 2))] = number
    return "".join(parts)


def survives(path):
    for lead, fs in ((None, None), (0, FS)):
        with warnings.catch_warnings(action="error"), contextlib.suppress(EcgwearError):
            warnings.simplefilter("ignore", EcgwearWarning)
            found = read(path, lead, fs)
            assert found.signal.dtype == np.float64 and found.signal.ndim == 1
            assert np.isfinite(found.signal).any() and not np.isinf(found.signal).any()
            assert 0 < found.fs <= 1e6


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzzing")


@functools.cache
def sound_file(kind, folder):
    file, flat = io.BytesIO(), {"t": np.arange(48) / FS, "ecg": COUNTS, "units": "uV"}
    if kind.startswith("xls"):
        rows = [["ecg"], *COUNTS[:, None].tolist()]
        return formats.workbook(folder / f"sound.{kind}", a=rows).read_bytes()
    nested = {"s": {"ecg": COUNTS, "fs": FS, "c": np.array([1j, "a"], object)}}
    {
        "mat4": lambda: savemat(file, flat, format="4"),
        "mat5": lambda: savemat(file, nested),
        "mat7": lambda: savemat(file, nested, do_compression=True),
        "npy": lambda: np.save(file, np.rec.fromarrays([flat["t"], COUNTS], names="t,ecg")),
        "npz": lambda: np.savez_compressed(file, **flat),
        "wav": lambda: soundfile.write(file, COUNTS, FS, format="WAV"),
        "ishne": lambda: file.write(formats.ishne([COUNTS])),
        "aecg": lambda: file.write(TEXTS["aecg"].encode()),
        "movesense": lambda: file.write(TEXTS["movesense"].encode()),
    }[kind]()
    return file.getvalue()


TEXTS = {
    "aecg": formats.aecg(formats.sequence_set({"II": COUNTS[:4]})),
    "movesense": formats.movesense(formats.packets(COUNTS[:8], size=2)),
}


@pytest.mark.parametrize(
    "kind", ["mat4", "mat5", "mat7", "npy", "npz", "wav", "ishne", "xls", "xlsx", *TEXTS]
)
@given(EDITS)
def test_damaged_bytes(folder, kind, edits):
    survives(saved(folder / "a.bin", edited(sound_file(kind, folder), edits)))


@pytest.mark.parametrize("kind", TEXTS)
@given(RENUMBERINGS)
def test_wild_numbers_in_a_document(folder, kind, changes):
    survives(saved(folder / "a.bin", renumbered(TEXTS[kind], changes)))


@given(
    st.recursive(
        st.none() | st.integers() | st.floats() | st.text(max_size=2),
        lambda inner: (
            st.lists(inner, max_size=3)
            | st.dictionaries(st.sampled_from(["ecg", "Samples", "Timestamp"]), inner)
        ),
        max_leaves=12,
    )
)
def test_any_json_beside_a_packet(folder, value):
    survives(saved(folder / "a.bin", json.dumps([*formats.packets(COUNTS[:16]), value])))


NAMES = st.sampled_from(["ecg", "t", "fs", "dt", "units", "labels", "data", "gain", "x_mV"])
SHAPES = st.sampled_from([(), (0,), (1,), (2,), (20,), (2, 20), (20, 2), (2, 2, 20)])
ARRAYS = arrays.arrays(arrays.scalar_dtypes() | arrays.unicode_string_dtypes(max_len=3), SHAPES)
RISING = st.floats().map(lambda step: np.array([n * step for n in range(20)]))


@given(st.dictionaries(NAMES, ARRAYS | RISING, max_size=4))
def test_any_variables(folder, variables):
    np.savez(folder / "a.npz", **{"signal": COUNTS[:20]} | variables)
    survives(folder / "a.npz")


@given(RENUMBERINGS, st.booleans(), st.sampled_from([8, 16, 24, 212, 310, 516]))
def test_wild_numbers_in_a_wfdb_header(folder, changes, segmented, fmt):
    saved(folder / "w.dat", COUNTS.tobytes())
    signal = f"w.dat {fmt}x2:1+4 200(3)/uV 12 0 5 0 0 II\n"
    part, whole = f"w 2 250 9 10:00:00 01/02/2024\n{signal * 2}", "v/3 2 250 27\nw 9\n~ 9\nw 9\n"
    saved(folder / "w.hea", renumbered(part, changes[segmented:]))
    saved(folder / "v.hea", renumbered(whole, changes[:1]))
    survives(folder / "wv"[segmented])


@given(EDITS, st.integers(0, 2), st.lists(st.binary(min_size=32, max_size=32), max_size=4))
def test_a_card_file_whose_checksums_still_hold(folder, edits, number, events):
    content = card.replay_file(Recording("a", formats.MV[:300], FS))
    blocks = [content[at : at + 512] for at in range(0, len(content), 512)]
    head = wire.BLOCK_HEAD_BYTES if number else wire.INFO_CRC_AT
    blocks[number] = edited(blocks[number][:head], edits).ljust(head)[:head] + blocks[number][head:]
    tail = b"".join(
        struct.pack(wire.EVENT_LAYOUT[:5], wire.VERSION, wire.TIE + event[0] % 4, n, event[1])
        + event[: wire.EVENT_BYTES - struct.calcsize(wire.EVENT_LAYOUT[:5])]
        for n, event in enumerate(events)
    )
    used = wire.BLOCK_HEAD_BYTES + len(tail)
    blocks.append(struct.pack(wire.BLOCK_LAYOUT, 0, used, 0, wire.RAW, len(events), 0, 0, 0) + tail)
    info = blocks[0][: wire.INFO_CRC_AT]
    sealed = [info + struct.pack("<H", crc_hqx(info, 0xFFFF))]
    for block in blocks[1:]:
        body = block[2 : int.from_bytes(block[2:4], "little")]
        sealed.append(struct.pack("<H", crc_hqx(body, 0xFFFF)) + block[2:])
    survives(saved(folder / "a.bin", b"".join(block.ljust(512, b"\0") for block in sealed)))


@given(EDITS, st.integers(0, 9))
def test_a_model_whose_checksums_still_hold(folder, edits, number):
    with (
        zipfile.ZipFile(store.SHIPPED / "antidictionary.npz") as good,
        zipfile.ZipFile(folder / "m.npz", "w") as bad,
    ):
        names = good.namelist()
        for name in names:
            bad.writestr(
                name, edited(good.read(name), edits * (name == names[number % len(names)]))
            )
    with contextlib.suppress(EcgwearError):
        store.load(folder / "m.npz")
