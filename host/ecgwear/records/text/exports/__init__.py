"""The headers of particular programs. Each module's `describe` knows its own, or returns None."""
