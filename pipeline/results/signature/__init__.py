"""The files of the signature: its tables, its exports and its model."""
