import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from ecgwear import EcgwearError, EcgwearWarning, read
from ecgwear.jobs import batch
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


def publish(site, files):
    with (site[0] / "SHA256SUMS.txt").open("a") as sums:
        for name, content in files.items():
            (site[0] / name).parent.mkdir(exist_ok=True)
            (site[0] / name).write_bytes(content)
            sums.write(f"{hashlib.sha256(content).hexdigest()} {name}\n")


def state_size(site, text):
    page = site[0].parents[2] / "content/toydb/index.html"
    page.write_text(f"<p>Version: 1.0.2</p><p>Total uncompressed size: {text}.</p>")


def names(*inputs):
    return [item.name for item in batch.expand(inputs)]


def test_a_database_name_means_all_of_it_whatever_is_cached(site, capsys):
    read("toydb/7")
    assert places.find_folder("toydb") is None
    assert names("toydb") == ["7", "long"]
    assert "2 records, 67 bytes" in capsys.readouterr().err
    assert sum(path.endswith("7.dat") for path in site[1]) == 2  # once for it, once for its size
    site[1].clear()
    assert names("toydb/") == ["7", "long"]
    assert read("toydb/long").signal.tolist() == [1, 2, 1, 2]
    assert not site[1]


def test_a_command_says_the_size_and_then_takes_every_listed_record(site, cli, tmp_path):
    publish(site, {"RECORDS": b"data/7\n"})
    state_size(site, "23.6 MB")
    ran = cli("card", "toydb", "--out", tmp_path / "sd")
    assert ran.code == 0 and "1 record, 23.6 MB" in ran.err
    assert [path.name for path in (tmp_path / "sd/replay").iterdir()] == ["7.ecg"]


def test_listings_in_folders_and_records_of_one_file(site, tmp_path):
    listings = {
        "RECORDS": b"data/\nedf/\n../../up\n",
        "data/RECORDS": b"7",
        "edf/RECORDS": b"a.edf",
    }
    publish(site, listings | {"edf/a.edf": b"0", "edf/a.edf.qrs": b"\0\0"})
    with pytest.warns(EcgwearWarning, match="no such record"):
        assert names("toydb") == ["7", "a"]
    assert (tmp_path / "cache/toydb/edf/a.edf.qrs").is_file()
    assert names("toydb/edf") == ["a"]


def test_a_broken_download_of_a_database_is_not_taken_for_all_of_it(site):
    (site[0] / "data/long.hea").write_bytes(b"long")
    with pytest.raises(EcgwearError, match=r"toydb is not all here.*arrived damaged"):
        names("toydb")
    (site[0] / "data/long.hea").write_bytes(FILES["data/long.hea"])
    assert names("toydb") == ["7", "long"]


def test_part_of_a_database_is_refused_where_the_rest_cannot_be_had(site, tmp_path, monkeypatch):
    read("toydb/data/7")
    with pytest.raises(EcgwearError, match="only part of toydb/data"):
        names("toydb/data")
    monkeypatch.setenv("ECGWEAR_PHYSIONET", "")
    with pytest.raises(EcgwearError, match="only part of toydb"):
        names("toydb")
    assert names(tmp_path / "cache/toydb") == ["7"]


def test_a_database_too_large_for_the_disk_is_not_begun(site, tmp_path):
    state_size(site, "900000 TB")
    with pytest.raises(EcgwearError, match="free"):
        names("toydb")
    assert not (tmp_path / "cache").exists()


def test_the_users_own_folder_is_taken_as_it_is(site, tmp_path):
    (tmp_path / "data/toydb").mkdir(parents=True)
    (tmp_path / "data/toydb/7.hea").write_bytes(FILES["data/7.hea"])
    assert names("toydb") == ["7"]
    assert not site[1]
