"""The simulation studies of Section 7 of the paper."""
