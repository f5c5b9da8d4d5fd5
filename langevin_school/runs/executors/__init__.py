"""Running tasks on threads or on a Dask cluster, and telling of their progress."""
