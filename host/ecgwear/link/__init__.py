"""Talking to a board over BLE."""
