"""A stand-in for bluetoothd on a private D-Bus, whose adapter reaches a simulated board."""
