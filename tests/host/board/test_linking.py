"""A linked program, run under CPython, does what its sources did."""

import sys
from importlib import import_module, invalidate_caches

import pytest

from ecgwear.board import linking, overlay
from ecgwear.board.inlining import BuildError

SOURCES = {
    "toy": "",
    "toy.base": """
_STEP = 2
UNUSED = "dropped"
def scale(x):
    return x * _STEP
def offset():
    return 1
""",
    "toy.head": """
from toy import base
from toy.base import scale as twice
_STEP = 10
_LIMITS = {"most": 99}
class Counter:
    def __init__(self, first, step=1):
        self._check(first)
        self.total = twice(first) * step
    def _check(self, first):
        if first > _LIMITS["most"]:
            raise ValueError("too many")
    def add(self, twice):
        return self.total + base.scale(_STEP) + twice
""",
    "toy.late": "from toy import base\ndef extra():\n    return base.offset()",
}
HEADS = {name: name for name in SOURCES} | {"toy.base": "toy.head"}
SCRIPT = """
from toy.head import Counter
from toy.base import scale
from toy.late import extra
answer = Counter(3, step=5).add(7), scale(4), extra()
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    def go(modules, script):
        (tmp_path / "toy").mkdir()
        for name, text in modules.items():
            (tmp_path / "toy" / f"{name[4:] or '__init__'}.py").write_text(text)
        invalidate_caches()
        exec(script, names := {})
        return names["answer"]

    monkeypatch.syspath_prepend(tmp_path)
    yield go
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


def test_joined_modules_keep_their_own_names_and_lose_the_unused(run):
    linked = linking.link(SOURCES, HEADS, {"script": SCRIPT})
    assert set(linked) == {"toy", "toy.head", "toy.late"}
    assert "dropped" not in linked["toy.head"] and "_STEP" not in linked["toy.head"]
    assert run(linked, linking.redirected(SCRIPT, HEADS)) == (57, 8, 1)


def test_two_shared_things_of_one_name_stop_the_build():
    sources = SOURCES | {"toy.head": SOURCES["toy.head"] + "def offset():\n    return 2"}
    with pytest.raises(BuildError, match="offset means two things"):
        linking.link(sources, HEADS, {"script": SCRIPT + "from toy.head import offset"})


def test_an_overlay_has_what_only_constructors_use_and_comes_back_when_needed(run):
    linked = linking.link(SOURCES, HEADS, {"script": SCRIPT})
    modules = linked | overlay.split(linked["toy.head"], "toy.head", [*linked.values(), SCRIPT])
    assert "most" not in modules["toy.head"] and "too many" not in modules["toy.head"]
    assert run(modules, linking.redirected(SCRIPT, HEADS)) == (57, 8, 1)
    del sys.modules["toy.head_setup"]
    with pytest.raises(ValueError, match="too many"):
        import_module("toy.head").Counter(100)


def test_each_class_keeps_its_own_constructor_and_imports_move_with_them(run):
    source = """
import math
class A:
    def __init__(self):
        self.value = math.isqrt(49)
class B:
    def __init__(self, value=0):
        self.value = value
"""
    modules = {"toy": ""} | overlay.split(source, "toy.head", [source])
    assert "math" not in modules["toy.head"]
    assert run(modules, "from toy.head import A, B\nanswer = A().value, B(value=2).value") == (7, 2)


def test_a_kernel_never_moves_to_an_overlay():
    source = (
        "@micropython.viper\ndef _k():\n    pass\nclass A:\n    def __init__(self):\n        _k()"
    )
    modules = overlay.split(source, "toy", [source])
    assert "viper" in modules["toy"] and "viper" not in modules["toy_setup"]


def test_setup_methods_move_and_leave_a_stub_only_where_one_is_needed(run):
    source = """
class Part:
    @setup
    def prime(self, by):
        return 100 * by
    @setup
    def reset(self):
        return 20
class Other:
    def reset(self):
        return 3
class Whole:
    @setup
    def begin(self, part, other):
        return part.prime(4) + part.reset() + other.reset()
"""
    script = "from toy.head import Other, Part, Whole\nanswer = Whole().begin(Part(), Other())"
    modules = {"toy": ""} | overlay.split(source, "toy.head", [source, script])
    assert not any(text in modules["toy.head"] for text in ("prime", "100", "20"))
    assert run(modules, script) == 423 and "toy.head_setup" not in sys.modules


def test_an_overlay_takes_no_other_modules_method_and_no_static_one_for_its_own(run):
    other = "class Other:\n    def prime(self):\n        return 3"
    source = """
class Whole:
    def __init__(self):
        self.base = self._double(10)
    @staticmethod
    def _double(value):
        return 2 * value
    @setup
    def prime(self):
        return 100
    @setup
    def begin(self, other):
        return self.base + self.prime() + other.prime()
"""
    script = f"from toy.head import Whole\n{other}\nanswer = Whole().begin(Other())"
    assert run({"toy": ""} | overlay.split(source, "toy.head", [source, script]), script) == 123


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("n = 0\nclass A:\n    def __init__(self):\n        global n\n        n += 1", "global n"),
        ("class A:\n    def __init__(self):\n        pass\nclass B(A):\n    pass", "no subclasses"),
    ],
)
def test_what_an_overlay_would_change_the_meaning_of_is_refused(source, cause):
    with pytest.raises(BuildError, match=cause):
        overlay.split(source, "toy", [source])
