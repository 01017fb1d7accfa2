"""One job over many records: processes, Dask, and resuming."""
