"""Every statistical constant of the recipe "auto". docs/method.md shows where each one acts.

The numbers of slices and of columns are settings. Numerical tolerances stay beside their solvers.
"""

# Test levels
ALPHA = 0.05  # the significance level of a verdict
SELECTION_LEVEL = 0.1  # the chance that noise passes a Bonferroni threshold over all feature sets
CONFIRMATION_LEVEL = 0.005  # of every test of something that is already selected
SCREEN_LEVEL = 0.005  # the lasso for the means may use the features whose own F test passes this

# Lassos
N_FOLDS = 5  # of every inner cross-validation
PIVOTAL_FACTOR = 1.2  # a column's lambda, over the largest gradient that noise is expected to have
N_LAMBDAS = 20  # on the path of the lasso for the means
SMALLEST_LAMBDA = 0.03  # the end of that path, as a share of the smallest lambda that gives zero

# Stepwise selection, for the means and in the likelihood search
N_BEST = 4  # the width of each shortlist: a column's entries, single features, starts, additions
N_PAIRS = 20  # the screen's best pairs that start the search
PATIENCE = 2  # additions in a row that may fail to improve on the best set
MAX_LOADINGS = 30
SAMPLES_PER_LOADING = 5  # a smaller series gets a lower cap
MAX_DIRECTIONS = 5
GAUSSIAN_SHARE = 0.85  # of a step's threshold: the least that the likelihood ratio must rise
LOGISTIC_SHARE = 0.4  # of a step's threshold: the least that the logistic deviance must fall

# Regularisation
POOLED_SAMPLES = 1.0  # a slice's covariance is shrunk as if it had this many more, with the pooled
LOGISTIC_RIDGE = 0.03  # just enough to keep a logistic fit to separated slices finite

# Replicates
REPLICATE_QUANTILE = 0.99  # of the features' intraclass correlations; selection favours high ones
