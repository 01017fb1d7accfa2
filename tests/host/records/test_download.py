import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from ecgwear import EcgwearError, read
from ecgwear.records import places

FILES = {
    "data/7.hea": b"7 1 360 2\n7.dat 16 1/mV 16 0 0 0 0 II\n",
    "data/7.dat": b"\1\0\2\0",
    "data/7.atr": b"\0\0",
    "data/70.atr": b"\0\0",
    "data/long.hea": b"long/2 1 360 4\n7 2\n7 2\n",
}


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A PhysioNet on loopback. Yields its files' folder and the paths asked of it."""
    files, asked = tmp_path / "site/files/toydb/1.0.2", []
    (files / "data").mkdir(parents=True)
    for name, content in FILES.items():
        (files / name).write_bytes(content)
    sums = (f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in FILES.items())
    (files / "SHA256SUMS.txt").write_text("".join(sums))
    (tmp_path / "site/content/toydb").mkdir(parents=True)
    (tmp_path / "site/content/toydb/index.html").write_text("<p>Version: 1.0.2</p>")

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "site")) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("ECGWEAR_PHYSIONET", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("ECGWEAR_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(places, "cache_folder", lambda: tmp_path / "cache")
        yield files, asked
        server.shutdown()


def test_a_record_is_downloaded_once_with_its_annotations(site, tmp_path):
    assert read("toydb/7").signal.tolist() == [1, 2]
    assert {p.name for p in (tmp_path / "cache/toydb").iterdir()} == {"7.hea", "7.dat", "7.atr"}
    site[1].clear()
    assert read("toydb/7").signal.tolist() == [1, 2]
    assert not site[1]


def test_segments_come_too(site):
    assert read("toydb/long").signal.tolist() == [1, 2, 1, 2]


def test_a_damaged_download_is_not_cached(site):
    (site[0] / "data/7.dat").write_bytes(b"\1\0")
    with pytest.raises(EcgwearError, match="arrived damaged"):
        read("toydb/7")
    assert places.find("toydb/7") is None


def test_wrong_names(site):
    with pytest.raises(EcgwearError, match="No record patients/smith"):
        read("patients/smith")
    assert not site[1]
    with pytest.raises(EcgwearError, match="here or on PhysioNet"):
        read("toydb/8")
    with pytest.raises(EcgwearError, match="could not be downloaded"):
        read("otherdb/8")
