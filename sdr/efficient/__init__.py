"""The AE approach of Section 3: choose the columns that estimate the subspace most steadily."""
