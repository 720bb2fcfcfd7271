"""A series in memory, what kind of numbers it holds, and its Zarr store."""
