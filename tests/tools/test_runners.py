from array import array

import numpy as np
import pytest

from tests.tools import sample_kernels as kernels
from tools import unix_port, xtensa


@pytest.fixture
def qemu(tool):
    return tool("qemu-xtensa")


@pytest.mark.parametrize(("a", "b"), [(7, 2), (-7, 2), (7, -2), (-7, -2), (-6, 3)])
def test_division_rounds_as_in_python(qemu, a, b):
    out = array("i", [99])
    assert (xtensa.call(kernels, "divide", out, a, b)[0], out[0]) == divmod(a, b)


def test_a_crash_is_reported(qemu):
    with pytest.raises(RuntimeError, match="divided by zero"):
        xtensa.call(kernels, "divide", array("i", [0]), 1, 0)


def test_counts_grow_with_the_loop(qemu):
    counts = [xtensa.call(kernels, "add_up", bytearray(300), n)[1] for n in (100, 200, 300)]
    assert counts[2] - counts[1] == counts[1] - counts[0] > 1000
    assert (counts[1] - counts[0]) % 100 == 0


def test_a_replay_follows_glue_views_and_the_hosts_writes(qemu):
    data, compiled = np.arange(50, dtype=np.uint8), kernels.twice
    with xtensa.record(kernels) as trace:
        kernels.twice(data, 50)
        data[3] = 200
        kernels.add_up(data, 10)
    counts = xtensa.replay(trace, count=True)
    assert len(trace.buffers) == 1 and kernels.twice is compiled
    assert len(counts) == 3 and counts == sorted(counts, reverse=True)
    assert xtensa.by_kernel(trace, counts) == {"add_up": sum(counts)}


def test_a_replay_finds_an_overflow_that_is_later_overwritten(qemu):
    out = np.zeros(1, np.int32)
    with xtensa.record(kernels) as trace:
        kernels.overflow(out, 70000)
        kernels.overflow(out, 5)
    with pytest.raises(xtensa.Mismatch, match="call 0, overflow"):
        xtensa.replay(trace)


def test_an_empty_recording_proves_nothing():
    with xtensa.record() as trace, pytest.raises(xtensa.Mismatch):
        xtensa.replay(trace)


@pytest.mark.parametrize(("viper", "kind"), [(True, "TypeError"), (False, "AttributeError")])
def test_the_unix_port_passes_data_and_can_drop_viper(tool, viper, kind):
    tool("micropython")
    snippet = """
        from ecgcore import fsm
        outputs["back"] = bytes(inputs["data"]) * inputs["times"]
        fsm._set_levels([0] * 99, [0] * 999).missing
    """
    with pytest.raises(RuntimeError, match=kind):  # only bytecode takes lists for pointers
        unix_port.run(snippet, viper=viper, data=b"ab", times=2)
    found = unix_port.run(snippet.rsplit("fsm._set", 1)[0], viper=viper, data=b"ab", times=2)
    assert found.outputs == {"back": b"abab"}
