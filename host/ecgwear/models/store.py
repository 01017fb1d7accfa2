"""Model files: arrays and JSON in one npz archive, whose members carry a CRC. Never pickle."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError
from ecgwear.records.files import atomic

VERSION = 1
SHIPPED = Path(__file__).parent / "shipped"


@dataclass(frozen=True)
class Stored:
    """A model as a file holds it. Each family turns this into its own class, and checks it."""

    family: str
    meta: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def save(path: Path, model: Stored) -> None:
    head = {"format": "ecgwear-model", "version": VERSION, "family": model.family}
    text = json.dumps(head | {"meta": model.meta})
    members: dict[str, Any] = {"model.json": np.frombuffer(text.encode(), np.uint8), **model.arrays}
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **members)


def load(path: Path, *families: str) -> Stored:
    """Read a model file, which must be of one of `families` if any are given."""
    if not path.is_file():
        raise EcgwearError(f"No model file {path}. Make one with `ecgwear train`.")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        head = json.loads(arrays.pop("model.json").tobytes())
        version, model = head["version"], Stored(head["family"], dict(head["meta"]), arrays)
    except (
        AttributeError,
        EOFError,
        KeyError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise EcgwearError(
            f"{path} is damaged, or not an ecgwear model. Make one with `ecgwear train`."
        ) from error
    if version != VERSION:
        raise EcgwearError(f"{path} has model format {version}. Upgrade ecgwear to read it.")
    if families and model.family not in families:
        raise EcgwearError(f"{path} is a {model.family} model. Give {' or '.join(families)}.")
    return model
