"""The error rates that the manual claims, measured on nulls made from real data."""
