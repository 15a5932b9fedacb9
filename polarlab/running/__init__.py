"""Where and for how long work runs: threads, Dask, the task loop and the store."""
