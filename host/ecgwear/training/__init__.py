"""From annotated records to models."""
