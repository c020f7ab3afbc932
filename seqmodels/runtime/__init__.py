"""Where and how work runs: Dask clusters, limits on memory, and progress bars."""
