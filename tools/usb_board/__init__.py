"""A stand-in for an ESP32 board on a serial port, which real esptool and mpremote talk to."""
