"""Built code must do what its source does as plain Python."""

from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgwear.board.inlining import BuildError
from ecgwear.board.shrink import shrink

HELPERS = """
STEP = 3
FAR = STEP * 4 + 1

@inline
def twice(x):
    return x + x

@inline
def load(s, x):
    return s[x & 3]

@inline
def bounded(x, y):
    if x > FAR:
        return y
    if x < -y:
        x = y - STEP
    return x

@inline
def swapped(x, y):
    a = y - x
    y = a * 2 + x
    return y

@inline
def summed(s, x):
    a = 0
    for b in range(STEP):
        a += load(s, b + x) - bounded(x, b)
    return a

@inline
def store(s, x, y):
    s[1] += STEP
    if y & 1:
        return x
    s[x & 3] = y
    return -x
"""

_NAMES = st.sampled_from(["a", "b", "x", "y"])


def _compound(inner):
    forms = [
        *("({} + {})", "({} - {})", "(FAR - {} - ({} - 2))", "(-{} + s[{} & 3])", "min({}, {})"),
        *("max(~{}, abs({}))", "twice({} - {})", "load(s, {} + {})", "bounded({}, {})"),
        *("swapped({}, {})", "swapped(y={}, x={})", "summed(s, {} - {})"),
    ]
    return st.builds(str.format, st.sampled_from(forms), inner, inner)


_VALUES = st.recursive(_NAMES | st.sampled_from(["1", "STEP", "s[1]"]), _compound, max_leaves=5)
_STATEMENTS = st.builds(
    str.format,
    st.sampled_from(
        [
            *("{0} = {1}", "{0} += {1}", "s[{0} & 3] -= {1}", "if {1} > {2}: {0} = {2}"),
            *("{0} = store(s, {1}, {2})", "store(s, {1}, {2})", "for _ in range(2): {0} = {1}"),
        ]
    ),
    _NAMES,
    _VALUES,
    _VALUES,
)


def _load(source):
    names = {"inline": lambda f: f, "micropython": SimpleNamespace(viper=lambda f: f)}
    exec(source, names)
    return names


@settings(max_examples=300)
@given(st.lists(_STATEMENTS, max_size=6), st.lists(st.integers(-20, 20), min_size=6, max_size=6))
def test_a_built_kernel_does_the_same_and_calls_nothing(statements, numbers):
    lines = ["a = b = 5", *statements, "return a + 3 * b + 5 * x + 7 * y"]
    source = HELPERS + "@micropython.viper\ndef kernel(s, x: int, y: int):\n    "
    source += "\n    ".join(lines)
    results = []
    for names in (_load(source), _load(shrink(source, core=True))):
        words = numbers[2:]
        results.append((names["kernel"](words, *numbers[:2]), words))
    assert results[0] == results[1]
    assert set(names["kernel"].__code__.co_names) <= {"range"}


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("while summed(s, x): x -= 1", "exactly once"),
        ("x = x and store(s, x, x)", "exactly once"),
        ("x = s[1] + store(s, x, x)", "order"),
        ("x = print(s) or 1 + swapped(x, x)", "exactly once"),
        ("x = swapped(x)", "takes x, y"),
        ("x = find(s)", "loop"),
        ("STEP = 1", "hides STEP"),
    ],
)
def test_what_cannot_be_written_out_stops_the_build(statement, cause):
    find = "@inline\ndef find(s):\n    for x in s:\n        return x\n"
    with pytest.raises(BuildError, match=cause):
        shrink(f"{HELPERS}{find}def f(s, x):\n    {statement}", core=True)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def move(): pass\ndef f(s): push(s, 1, 2, 3)", "another function"),
        ("def f(s, move): push(s, 1, 2, 3)", "hides move"),
        ("RECENT: int = 4", "twice"),
        ("_A = 1\nif len(''): _A = 2", "twice"),
        ("from ecgcore.intervals.state import HISTORY", "twice"),
        ("def f(): return NETWORKS[0]", "would not know"),
        ("@glue\ndef f(h: ptr16): return h[0]", "half-words"),
        ("@glue\ndef f(s): close(s, lasting=True)", "keywords"),
        ("def f(s): _a = 1", "needs the name"),
    ],
)
def test_what_the_board_would_read_otherwise_stops_the_build(source, cause):
    head = "from ecgcore.monitor.state import *\nfrom ecgcore.monitor.templates import push\n"
    with pytest.raises(BuildError, match=cause):
        shrink(head + source)


def test_another_modules_helper_brings_its_constants_and_what_it_calls():
    lean = shrink(
        "from ecgcore.monitor.state import *\n"
        "from ecgcore.monitor.templates import push\n"
        "def f(s): push(s, INTERVALS, RECENT, 5)"
    )
    assert "import move" in lean and "push" not in lean and "INTERVALS" not in lean
