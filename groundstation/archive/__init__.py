"""The stored formats: the journal and the HDF5 recording."""
