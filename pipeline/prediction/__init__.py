"""A run's model as a file, and its use on new samples."""
