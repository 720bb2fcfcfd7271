"""From the sample fields of a series to the cohort and its study design."""
