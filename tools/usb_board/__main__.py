"""`python -m tools.usb_board`: a blank stand-in board to try `flash` and `selftest` on."""

import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from tools.usb_board import images
from tools.usb_board.board import UsbBoard

with tempfile.TemporaryDirectory() as folder, suppress(KeyboardInterrupt):
    image = Path(folder) / "stand-in.bin"
    image.write_bytes(images.micropython())
    board = UsbBoard(Path(folder))
    board.home.insert_card({})
    with board:
        print(f"ecgwear flash --port {board.port} --image {image}")
        print(f"ecgwear selftest --port {board.port}", flush=True)
        threading.Event().wait()
