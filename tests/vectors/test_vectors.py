"""The host's decoders and the phone app's, on the same bytes.

Each vector in protocol.json `gives` what was encoded, or null if it must be refused. Packed
samples are the firmware's packer's.
"""

import asyncio
import json
import random
from dataclasses import asdict
from pathlib import Path

import pytest

from ecgcore import settings, wire
from ecgwear.link.assembler import decode_notice
from ecgwear.protocol import diary, findings, layouts
from ecgwear.protocol.status import decode_status
from tests.phone import hosted

HERE = Path(__file__).parent
VECTORS = json.loads((HERE / "protocol.json").read_text())


def _only(decoded, names):
    return {name: asdict(decoded)[name] for name in names.split()}


def _run(samples):
    return {"index": samples.index, "values": samples.values.tolist()}


def _event(event):
    return _only(event, "number kind index values") | {"shown": findings.describe(event)}


def _info(data):
    segment, signed = layouts.decode_info(data)
    names = "number name fs gain baseline units lead source detector length"
    return _only(segment, names) | {"signed": signed}


def _block(data, segment):
    block = layouts.decode_block(data, segment)
    events = [_event(event) for event in block.events]
    return _run(block.samples) | {"firstEvent": block.first_event, "events": events}


def _notice(data):
    which, segment, index, event = decode_notice(data)
    return {"ended": which == wire.END, "segment": segment, "index": index, "event": event}


def _status(data):
    return _only(decode_status(data), "profile mtu segment samples events problems recording")


def _tie(data):
    tie = diary.tie_of(layouts.decode_event(data))
    return tie and {"ms": round(1000 * tie.moment.timestamp()), "clock": tie.clock}


def _note(data):
    events = [layouts.decode_event(data[at : at + 20]) for at in range(0, len(data), 20)]
    return diary.read_diary(events).symptoms[events[0].index]


DECODERS = {
    "frame": lambda data: _run(layouts.decode_frame(data)),
    "event": lambda data: _event(layouts.decode_event(data)),
    "info": _info,
    "block": _block,
    "notice": _notice,
    "status": _status,
    "tie": _tie,
    "note": _note,
    "settings": settings.decode,
}


def on_the_host(vector):
    segment = [vector["segment"]] if "segment" in vector else []
    try:
        decoded = DECODERS[vector["decoder"]](bytes.fromhex(vector["hex"]), *segment)
    except ValueError:
        return None
    return json.loads(json.dumps(decoded))


@pytest.mark.parametrize("vector", VECTORS, ids=lambda v: f"{v['decoder']}: {v['about']}")
def test_the_host(vector):
    assert on_the_host(vector) == vector["gives"]


def _damaged_frames():
    """Frames have no checksum, so the decoders must agree on nonsense too."""
    chance = random.Random(0)
    for vector in 40 * [v for v in VECTORS if v["decoder"] == "frame" and v["gives"]]:
        data = bytearray.fromhex(vector["hex"]) + chance.randbytes(40)
        data[chance.randrange(len(data) - 40)] = chance.randrange(256)
        yield {"decoder": "frame", "hex": data.hex()}


def test_the_app(tool, tmp_path):
    damaged = list(_damaged_frames())

    async def run():
        async with hosted(tool("chromium"), tmp_path, HERE / "decoders.js") as (page, _):
            script = "async (all) => all.map((await import('./decoders.js')).decode)"
            return await page.evaluate(script, VECTORS + damaged)

    decoded = asyncio.run(run())
    for vector, result in zip(VECTORS, decoded, strict=False):
        assert result == vector["gives"], vector["about"]
    assert decoded[len(VECTORS) :] == [on_the_host(vector) for vector in damaged]
