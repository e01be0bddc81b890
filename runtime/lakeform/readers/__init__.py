"""Reads data files. `formats/` yields Arrow record batches, and `values/` converts them to the declared types."""
