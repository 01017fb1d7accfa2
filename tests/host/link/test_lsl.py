import asyncio
import json
import sys
import uuid

import numpy as np
import pytest

from ecgcore import events
from ecgwear import EcgwearError
from ecgwear.link.lsl import LslOutlet
from ecgwear.protocol.stream import Event, Samples, Segment

# No multicast and no broadcast: every query goes to this computer's loopback address.
LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
AddressesOverride = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
"""


def test_an_inlet_receives_the_samples_and_events(tmp_path, monkeypatch):
    assert "pylsl" not in sys.modules, "liblsl reads its configuration only once"
    (tmp_path / "lsl.cfg").write_text(f"{LOOPBACK_ONLY}SessionID = {uuid.uuid4().hex}\n")
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    import pylsl

    def connect(name):
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0], recover=False)
        inlet.open_stream(60)
        return inlet

    async def run():
        async with LslOutlet() as outlet:
            outlet.take(Segment(1, "", 250, 200, 24, "mV", "II", "card", "monitor"))
            ecg, marks = connect("ecgwear ECG"), connect("ecgwear events")
            info = ecg.info(60)
            assert (info.nominal_srate(), info.get_channel_units()) == (250, ["millivolts"])
            outlet.take(Samples(0, np.array([24, 224, -32768], np.int16)))
            outlet.take(Samples(253, np.array([-176, 124], np.int16)))
            outlet.take(Samples(3, np.zeros(250, np.int16), recovered=True))
            outlet.take(Event(0, events.BEAT, 253, (2, 812, 0, 0, 0)))
            return [ecg.pull_sample(60) for _ in range(5)], marks.pull_sample(60)

    samples, ([marker], marker_s) = asyncio.run(run())
    np.testing.assert_array_equal([value for [value], _ in samples], [0, 1, np.nan, -1, 0.5])
    stamps_s = np.array([stamp_s for _, stamp_s in samples])
    np.testing.assert_allclose((stamps_s - stamps_s[0]) * 250, [0, 1, 2, 253, 254], atol=0.1)
    assert json.loads(marker) == {"type": "beat", "label": "V", "rr_ms": 812, "index": 253}
    assert marker_s == pytest.approx(stamps_s[3], abs=1e-3)


def test_without_pylsl_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(EcgwearError, match="pip install pylsl"):
        asyncio.run(LslOutlet().__aenter__())
