"""Genomics around `sdr`: files, stores, preprocessing, fan-out and results. Internal."""
