"""Model files: arrays and JSON in one npz archive, whose members carry a CRC. Never pickle."""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.models.arrays import Singles
from ecgwear.records import limits
from ecgwear.records.archives import UNREADABLE
from ecgwear.records.files import MODEL_HEAD, atomic
from ecgwear.records.npy_arrays import read_npz

VERSION = 1
SHIPPED = Path(__file__).parent / "shipped"
SHIPPED_FOR_BOARD = {
    b"ADFS": SHIPPED / "antidictionary.npz",
    b"BEAT": SHIPPED / "beats.npz",
    b"WAVE": SHIPPED / "device-waves.npz",
    b"PEAK": SHIPPED / "device-peaks.npz",
}

_UNREADABLE = (*UNREADABLE, SyntaxError, TokenError)  # an array's header is Python text
_MALFORMED = (AttributeError, LookupError, OverflowError, TypeError, ValueError, struct.error)


@dataclass(frozen=True)
class Stored:
    """A model as a file holds it. Each family turns this into its own class, and checks it."""

    family: str
    meta: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def save(path: Path, model: Stored) -> None:
    head = {"format": "ecgwear-model", "version": VERSION, "family": model.family}
    text = json.dumps(head | {"meta": model.meta})
    members: dict[str, Any] = {MODEL_HEAD: np.frombuffer(text.encode(), np.uint8), **model.arrays}
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **members)


def load(path: Path, *families: str) -> Stored:
    """Read a model file, which must be of one of `families` if any are given."""
    if not path.is_file():
        raise EcgwearError(f"No model file {path}. Make one with `ecgwear train`.")
    limits.check_size(path, limits.MAX_MODEL_BYTES, "a model")
    try:
        members = read_npz(path, limits.MAX_MODEL_BYTES)
        arrays = {name: array for name, array in members.items() if array is not None}
        if len(arrays) < len(members):
            raise ValueError("a member is a pickle")
        head = json.loads(arrays.pop(MODEL_HEAD).tobytes())
        version, model = head["version"], Stored(head["family"], dict(head["meta"]), arrays)
    except (*_MALFORMED, *_UNREADABLE) as error:
        raise EcgwearError(
            f"{path} is damaged, or not an ecgwear model. Make one with `ecgwear train`."
        ) from error
    if version != VERSION:
        raise EcgwearError(f"{path} has model format {version}. Upgrade ecgwear to read it.")
    if families and model.family not in families:
        raise EcgwearError(f"{path} is a {model.family} model. Give {' or '.join(families)}.")
    return model


@contextmanager
def checking(model: Stored, **versions: int) -> Iterator[None]:
    """Around a family's reading of a model, whose meta must have these `versions`. Whatever the
    reading trips on is damage."""
    remedy = f"Train it again with `ecgwear train {model.family}`."
    if any(model.meta.get(name) != version for name, version in versions.items()):
        raise EcgwearError(f"This {model.family} model is for another version of ecgwear. {remedy}")
    try:
        yield
    except _MALFORMED as error:
        raise EcgwearError(f"This {model.family} model is damaged ({error}). {remedy}") from error


def finite(weights: NDArray[Any]) -> Singles:
    """Stored weights as networks use them."""
    if not (np.abs(weights) <= np.finfo(np.float32).max).all():
        raise ValueError("a weight is not finite")
    return weights.astype(np.float32)
