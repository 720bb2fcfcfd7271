"""What a run's directory holds: the files' names, and the fields of those that are JSON."""
