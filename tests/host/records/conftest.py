import pytest

from ecgwear import read


@pytest.fixture
def load(tmp_path):
    def write_and_read(text, encoding="utf-8", name="a.csv", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read(tmp_path / name, **options)

    return write_and_read
