"""A D-Bus of our own, which programs are told to take for the system's."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ADDRESS = "DBUS_SYSTEM_BUS_ADDRESS"

_CONFIG = """<busconfig>
  <listen>unix:path={socket}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>
"""


@contextmanager
def private_bus(dbus_daemon: str) -> Iterator[dict[str, str]]:
    """Yields the environment variables that lead a program to it."""
    with tempfile.TemporaryDirectory() as name:  # short, as a socket's path must be
        folder = Path(name)
        config = folder / "bus.conf"
        config.write_text(_CONFIG.format(socket=folder / "socket"))
        # bleak asks this program for BlueZ's version.
        (folder / "bluetoothctl").write_text("#!/bin/sh\necho bluetoothctl: 5.66\n")
        (folder / "bluetoothctl").chmod(0o755)
        command = [dbus_daemon, f"--config-file={config}", "--nofork", "--print-address"]
        pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, **pipes) as daemon:
            try:
                assert daemon.stdout and daemon.stderr
                if not (address := daemon.stdout.readline().strip()):
                    raise RuntimeError(f"dbus-daemon did not start: {daemon.stderr.read()}")
                yield {ADDRESS: address, "PATH": name + os.pathsep + os.environ["PATH"]}
            finally:
                daemon.terminate()
