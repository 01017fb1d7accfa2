"""Listeners that show a capture as it runs: in a browser, or on Lab Streaming Layer."""
