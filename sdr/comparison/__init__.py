"""The sparse methods that the paper compares itself with."""
