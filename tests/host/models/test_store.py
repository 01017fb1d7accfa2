"""Damage to a model's file is one clear error."""

import shutil
import zipfile

import pytest

from ecgwear.errors import EcgwearError
from ecgwear.models import store
from ecgwear.models.grammar import model


def test_a_member_is_not_parsed_before_its_checksum_is_known(tmp_path):
    path = tmp_path / "model.npz"
    with zipfile.ZipFile(model.SHIPPED) as good, zipfile.ZipFile(path, "w") as copy:
        for name in good.namelist():
            copy.writestr(name, good.read(name))
    data = bytearray(path.read_bytes())
    data[data.index(b"}", data.index(b"'shape'", data.index(b"layer0.npy")))] ^= 1
    path.write_bytes(data)
    with pytest.raises(EcgwearError, match="damaged"):
        store.load(path)


def test_a_member_that_is_no_array_is_refused(tmp_path):
    path = shutil.copy(model.SHIPPED, tmp_path / "model.npz")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("extra", b"junk")
    with pytest.raises(EcgwearError, match="damaged"):
        store.load(path)


def test_a_grammar_whose_knot_is_not_a_number_is_refused(tmp_path):
    stored = store.load(model.SHIPPED)
    stored.meta["grammar"]["knots_ms"][3] = float("nan")
    store.save(tmp_path / "model.npz", stored)
    with pytest.raises(EcgwearError, match="knots"):
        model.load(tmp_path / "model.npz")
