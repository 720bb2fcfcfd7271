"""The flags that say how to analyse a series: one for each field of `Analysis`."""

from typing import Annotated

from flows.commands.flags import Flag, FlagGroup, Flags, panel

_DIFFERENCES = panel(
    "The differences",
    Flag(
        "fdr",
        "RATE",
        "List the genes and pairs that differ at this false discovery rate. The default is 0.05.",
        kind=float,
    ),
    Flag(
        "min_fold",
        "FOLD",
        "List a gene's level only if it changes by significantly more than this factor, such as "
        "1.5. The default, 1.0, lists a change of any size.",
        kind=float,
    ),
    Flag(
        "pairs",
        None,
        "Test every pair of genes for a change in co-expression, which takes long on a large "
        "platform. This is on by default.",
        kind=bool,
    ),
    Flag(
        "gene_sets",
        "FILE",
        "Test which gene sets of this GMT file or URL, such as pathways, are over-represented in "
        "each kind of difference and each module.",
    ),
)
_SIGNATURE = panel(
    "The signature",
    Flag(
        "signature",
        None,
        "Look for a few genes that together predict the response. Without that, a run gives the "
        "differences alone, and sooner. This is on by default.",
        kind=bool,
    ),
    Flag(
        "recipe",
        "auto|paper",
        "Choose how genes are selected. The default, auto, extends the method of Jin and Luo; "
        "paper follows it, and is much slower.",
    ),
    Flag(
        "pool",
        "LIST",
        "Choose the kinds of difference to look for: sir sees level, save sees spread and "
        "co-expression, dr sees all three, and tm sees skewness. The default is sir,dr.",
    ),
    Flag(
        "dimension",
        "D",
        "Fit this many directions, each a weighted sum of a few genes. By default their number is "
        "estimated.",
        kind=int,
    ),
    Flag(
        "tuning",
        "pivotal|cv",
        "Choose each column's lasso penalty by a formula (pivotal) or by cross-validation (cv). "
        "The default is pivotal, or cv with --recipe paper.",
    ),
    Flag(
        "slices",
        "N",
        "Cut a continuous response into this many ranges. The default is 5.",
        kind=int,
    ),
    Flag(
        "seed",
        "N",
        "Seed every random choice. One seed gives the same genes at any number of workers. The "
        "default is 0.",
        kind=int,
    ),
)
_PREPROCESSING = panel(
    "Preprocessing",
    Flag(
        "log",
        "auto|always|never",
        "Say whether to take logarithms. The default, auto, takes them if the values look as if "
        "they are not logged yet.",
    ),
    Flag(
        "normalise",
        "auto|none|quantile|counts",
        "Make the samples comparable: give all arrays one distribution (quantile), or allow for "
        "sequencing depth (counts). The default, auto, does that for raw counts and leaves arrays "
        "as they are.",
    ),
    Flag(
        "neighbours",
        "genes|samples",
        "Fill in a missing value from the most similar genes or the most similar samples. The "
        "default is genes.",
    ),
    Flag(
        "n_neighbours",
        "K",
        "Fill in a missing value with the mean of this many neighbours. The default is 10.",
        kind=int,
    ),
    Flag(
        "max_missing",
        "SHARE",
        "Keep a probe out of the signature if it lacks more than this share of its values, in all "
        "samples or, beyond chance, in one class. The default is 0.2; 1 keeps every probe.",
        kind=float,
    ),
    Flag(
        "arctangent",
        "centred|paper|none",
        "Limit the influence of outliers by taking the arctangent of each probe: after centring "
        "and scaling it (centred), as it stands (paper), or not at all (none). The default is "
        "centred, or paper with --recipe paper.",
    ),
)
_EVIDENCE = panel(
    "The signature's evidence",
    Flag(
        "evaluate",
        "loo|kfold|none",
        "Measure prediction on held-out samples, by leaving out one sample or group at a time "
        "(loo) or one fold at a time (kfold), or skip that (none). The default is kfold.",
    ),
    Flag(
        "folds",
        "K",
        "Split the samples into this many folds for --evaluate kfold. The default is 5.",
        kind=int,
    ),
    Flag(
        "baselines",
        "LIST",
        "Score these other methods on the same folds. The default is "
        "majority,sparse_sir,l1,ridge; there are also lasso_sir, seas_sir, sc_sir and tc_save.",
    ),
    Flag(
        "permutations",
        "N",
        "Test the signature by refitting it on up to this many shuffles of the labels; 0 skips "
        "the test. A clear shift of the means is confirmed without any refit. The default is 99, "
        "or 19 with --recipe paper.",
        kind=int,
    ),
    Flag(
        "resamples",
        "N",
        "Measure each gene's stability by refitting on this many subsets of the samples; 0 skips "
        "that. The default is 30, or 10 with --recipe paper.",
        kind=int,
    ),
)
# This flag's two long names would leave the other flags of a shared panel no room.
_PAPER = panel(
    "Comparing with the paper",
    Flag(
        "authors_protocol",
        None,
        "Also report the error as the paper's authors compute it. It is too low, because the "
        "held-out samples take part in choosing the columns. This is off by default.",
        kind=bool,
    ),
)

AnalysisFlags = Annotated[
    Flags, FlagGroup(_DIFFERENCES + _SIGNATURE + _PREPROCESSING + _EVIDENCE + _PAPER)
]
# A second study has a scale of its own, and takes all else from the run.
ScaleFlags = Annotated[
    Flags, FlagGroup(tuple(flag for flag in _PREPROCESSING if flag.field in ("log", "normalise")))
]
