"""Journals, HDF5 recordings and other labs' logs."""
