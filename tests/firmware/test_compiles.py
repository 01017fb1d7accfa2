import pytest

from ecgwear.board import bundle
from ecgwear.errors import EcgwearError

XTENSAWIN = 10


def test_all_firmware_compiles_for_the_esp32():
    files = bundle.firmware("xtensawin")
    assert bundle.compile_module(bundle.sources()["main.py"], "main.py", "xtensawin")[:2] == b"M\6"
    modules = {name: data for name, data in files.items() if name != "main.py"}
    assert all(data[:2] == b"M\6" for data in modules.values())
    assert {data[2] >> 2 for data in modules.values()} == {0, XTENSAWIN}


def test_a_compile_error_names_the_file(tmp_path):
    source = tmp_path / "bad.py"
    source.write_text("@micropython.viper\ndef f(a: int) -> int:\n    return a / 2\n")
    with pytest.raises(EcgwearError, match=r"bad\.py"):
        bundle.compile_module(source, "bad.py", "xtensawin")
