"""The host's second look: every beat judged with the whole recording in view."""
