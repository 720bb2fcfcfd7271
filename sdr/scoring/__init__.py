"""Scores of predictions, with 95% intervals from a Bayesian bootstrap over the groups."""
