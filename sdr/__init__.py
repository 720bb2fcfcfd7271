"""Sparse sufficient dimension reduction by adaptive column selection (Jin and Luo)."""
