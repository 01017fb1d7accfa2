"""Talking to a board over BLE."""

LARGEST_ATT_MTU = 517
"""Bluetooth's own limit. A board grants less."""
