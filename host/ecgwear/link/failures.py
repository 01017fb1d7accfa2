"""Why a board cannot be reached, told from the errors of bleak's three backends."""

import re
import sys

from bleak.exc import BleakBluetoothNotAvailableError, BleakGATTProtocolError

from ecgwear.errors import EcgwearError

INSTEAD = "To try ecgwear without a board, run `ecgwear demo`."

_NO_ADAPTER = f"No Bluetooth LE adapter was found. Plug one in. {INSTEAD}"
_NO_SERVICE = (
    "The Bluetooth service is not running. Install BlueZ, and run `sudo systemctl start "
    f"bluetooth`. {INSTEAD}"
)
_DENIED = "Bluetooth access was denied. Allow it for this terminal in the settings."
_BARRED = "Bluetooth access is barred by a system policy. Ask its administrator."
_BUSY = (
    "The Bluetooth adapter is busy. Close other programs that use it, or turn Bluetooth off and on."
)
_BY_REASON = {
    "NO_BLUETOOTH": _NO_ADAPTER,
    "NO_BLE_CENTRAL_ROLE": _NO_ADAPTER,
    "POWERED_OFF": "Bluetooth is off. Turn it on.",
    "DENIED_BY_USER": _DENIED,
    "DENIED_BY_UNKNOWN": _DENIED,
    "DENIED_BY_SYSTEM": _BARRED,
    "UNKNOWN": _BUSY,  # macOS is resetting the adapter
}
# For these bleak has only text. macOS translates its own, so its errors are known by number.
_BY_WORDS = {
    r"org\.bluez\.Error\.(InProgress|Busy|NotReady)": _BUSY,
    r"CBErrorDomain Code=11\b": _BUSY,  # no room for another connection
    r"Failed to start scanner|Unexpected watcher status": _BUSY,  # Windows, with the radio on
    r"DBus\.Error\.(ServiceUnknown|NameHasNoOwner)|systemd1\.(NoSuchUnit|UnitMasked)": _NO_SERVICE,
    r"DBus\.Error\.AccessDenied": _BARRED,
}
_PEER_REMOVED_PAIRING = r"CBErrorDomain Code=14\b"


class Unreachable(EcgwearError):
    """There is no link to be had, which time may mend."""


class NotInRange(Unreachable):
    """Nothing is wrong with the computer, and no such board is heard."""


class StaleBond(Unreachable):
    def __init__(self, name: str, address: str, error: BaseException | None, sure: bool) -> None:
        remove = {
            "linux": f"Run `bluetoothctl remove {address}`",
            "darwin": "Forget it in System Settings, under Bluetooth",
        }.get(sys.platform, "Remove it in Settings, under Bluetooth & devices")
        cause = "has" if sure else "drops every link before it is encrypted, so it has probably"
        super().__init__(
            f"{name} {cause} lost its bond with this computer. {remove}, press its BOOT button, "
            f"and try again.{quoted(error)}"
        )


class LinkLost(EcgwearError):
    def __init__(self, error: BaseException | None = None) -> None:
        super().__init__(
            f"The link to the board dropped. Move closer, and try again.{quoted(error)}"
        )
        self.error = error


def quoted(error: BaseException | None) -> str:
    """The backend's own words, to end a message with."""
    if isinstance(error, BleakBluetoothNotAvailableError):
        words = error.args[0]
    else:
        words = error.args[1] if isinstance(error, BleakGATTProtocolError) else error or ""
    text = " ".join(str(words).split())
    return f" The system said: {text}" if text else ""


def of_adapter(error: Exception) -> Unreachable | None:
    """The failure, if this error is the computer's and not the link's."""
    if isinstance(error, BleakBluetoothNotAvailableError):
        advice = _BY_REASON.get(error.reason.name)
    else:
        advice = next((a for words, a in _BY_WORDS.items() if re.search(words, str(error))), None)
    return Unreachable(advice + quoted(error)) if advice else None


def of_scan(error: Exception) -> Unreachable:
    no_bus = sys.platform == "linux" and isinstance(error, FileNotFoundError | ConnectionError)
    advice = _NO_SERVICE if no_bus else "Bluetooth could not scan. Turn it off and on."
    return of_adapter(error) or Unreachable(advice + quoted(error))


def says_bond_is_gone(error: BaseException | None) -> bool:
    return bool(re.search(_PEER_REMOVED_PAIRING, str(error)))
