"""From a cohort to the files of a run: the model, its evidence, and the tables."""
