"""report.html and its figures, drawn from the files of a run directory alone."""
