"""Where and how work runs: shards, Dask clusters, limits on memory, and progress bars."""
