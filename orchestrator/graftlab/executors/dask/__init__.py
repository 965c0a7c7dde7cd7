"""Spreads a study's runs over the machines of a Dask cluster."""
