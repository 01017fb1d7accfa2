"""In the browser: a capture as it runs, and the phone app."""
