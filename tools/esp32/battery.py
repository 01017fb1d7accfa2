"""An estimate of the board's current, from the rig's times and assumed currents."""

from typing import Any

from tools.esp32 import assumed

_BYTE_S = 8e-6
_PACKET_BYTES = 14  # around a payload: preamble, address, header, MIC and CRC
_TURNAROUND_S = 150e-6
_WAKING_S = 1e-3  # the receiver is on before each connection event
_CARD_BUSY = 0.01  # three sectors a second, and their reading


def milliamperes(
    mhz: int,
    resting: float,
    events_a_second: float,
    packets_a_second: float,
    bytes_a_second: float,
    settings: dict[str, Any],
) -> float:
    """Every connection event has at least one packet each way, if only an empty one."""
    idle_ma, working_ma = assumed.CORE_MA[mhz]
    core_ma = resting * idle_ma + (1 - resting) * working_ma
    packets = max(packets_a_second, events_a_second)
    transmitting = (packets * _PACKET_BYTES + bytes_a_second) * _BYTE_S
    receiving = packets * (_PACKET_BYTES * _BYTE_S + 2 * _TURNAROUND_S)
    receiving += events_a_second * _WAKING_S
    radio_ma = transmitting * assumed.TRANSMIT_MA + receiving * assumed.RECEIVE_MA
    in_use = settings["record"] or settings["source"] == "card"
    card_ma = assumed.CARD_MA[0] + in_use * _CARD_BUSY * assumed.CARD_MA[1]
    return round(core_ma + radio_ma + card_ma + assumed.OTHER_MA, 1)
