"""The model families. They know arrays, not recordings, BLE or the terminal."""
