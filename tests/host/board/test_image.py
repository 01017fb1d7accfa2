import hashlib
import http.server
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgwear.board import image, programs
from ecgwear.errors import EcgwearError
from tools.usb_board import images

SOUND = images.micropython()
APPLICATION_AT = 0xF000


def test_esptool_agrees_that_the_tests_image_is_sound(tmp_path):
    (tmp_path / "app.bin").write_bytes(SOUND[APPLICATION_AT:])
    text = programs.run("esptool", ["image-info", "app.bin"], 60, tmp_path)
    assert "Chip ID: 0 (ESP32)" in text and text.count("(valid)") == 2


def test_the_file_system_follows_the_last_partition(image_file):
    assert image.read(image_file).files_at == 0x200000


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b"", "not an ESP32 image"),
        (b"<!DOCTYPE html>" * 100, "not an ESP32 image"),
        (images.micropython(chip_id=9), "for the ESP32-S3"),
        (images.program(b"MicroPython" * 9000), "only a part of an image"),
        (SOUND[:-1], "damaged or cut short"),
        (SOUND[:0x7000] + SOUND[0x7000:].replace(b"nvs", b"NVS", 1), "damaged"),
        (images.whole(images.program(b"a sketch")), "not MicroPython"),
        (images.micropython("1.22.2"), "v1.22, too old"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_image_is_refused_before_the_port_is_touched(cli, image_file, data, why):
    image_file.write_bytes(data)
    ran = cli("flash", "--image", image_file, "--yes")
    assert ran.code == 1 and why in ran.err and "ESP32_GENERIC" in ran.err


@given(st.integers(APPLICATION_AT, len(SOUND) - 1), st.integers(1, 255))
def test_any_changed_byte_of_the_application_is_noticed(at, flip):
    if at != APPLICATION_AT + 23:  # which says whether there is a SHA-256 to check
        with pytest.raises(EcgwearError):
            image._checked("x", SOUND[:at] + bytes([SOUND[at] ^ flip]) + SOUND[at + 1 :])


@given(st.integers(0, len(SOUND) - 1))
def test_any_cut_is_noticed(length):
    with pytest.raises(EcgwearError):
        image._checked("x", SOUND[:length])


@pytest.fixture
def served(monkeypatch):
    """What a loopback server will answer with, in turn: a body, or None for "not found"."""
    bodies = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body = bodies.pop(0)
            self.send_response(404 if body is None else 200)
            self.end_headers()
            self.wfile.write(body or b"")

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(image, "_URL", f"http://127.0.0.1:{server.server_port}/release.bin")
        monkeypatch.setattr(image, "_SHA256", hashlib.sha256(SOUND).hexdigest())
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield bodies
        server.shutdown()


def test_the_release_is_downloaded_once_and_again_if_the_cache_rots(served, tmp_path):
    served += [SOUND, SOUND]
    assert image.pinned(print).data == image.pinned(print).data == SOUND
    assert len(served) == 1
    next((tmp_path / "cache").rglob("*.bin")).write_bytes(SOUND[:-1])
    assert image.pinned(print).data == SOUND and not served


@pytest.mark.parametrize("body", [None, images.micropython("1.27.0")], ids=["absent", "other"])
def test_a_failed_download_offers_the_other_way_and_keeps_nothing(served, tmp_path, body):
    served.append(body)
    with pytest.raises(EcgwearError, match=r"release\.bin another way and give it with --image"):
        image.pinned(print)
    assert not (tmp_path / "cache").exists()
