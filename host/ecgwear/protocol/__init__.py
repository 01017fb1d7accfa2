"""The host's side of the board's byte formats. Decoders raise `Malformed`, and nothing else."""
