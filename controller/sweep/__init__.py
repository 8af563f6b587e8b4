"""Grids of networks, algorithms and seeds, run on local processes or a Dask cluster."""
