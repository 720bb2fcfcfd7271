"""The settings of a fit, as one frozen object."""

from dataclasses import dataclass
from math import inf
from numbers import Integral, Real

POOLS = ("sir", "save", "dr", "tm")
RECIPES = ("auto", "paper")
TUNINGS = ("pivotal", "cv")

# Part of every checkpoint's key. Raise it whenever the same input would give another result.
METHOD_VERSION = 5

# Numbers with up to this many distinct values are classes, as grades are; with more, continuous.
MOST_NUMERIC_CLASSES = 5


@dataclass(frozen=True)
class Settings:
    """Everything besides the data that determines a fit. Invalid values raise ValueError."""

    pool: tuple[str, ...] = ("sir", "dr")
    recipe: str = "auto"
    n_components: int | None = None  # None: estimate the dimension
    tuning: str | None = None  # of the column lassos. None: "pivotal" for auto, "cv" for paper
    n_slices: int = 5  # of a continuous response, for the SIR columns and the likelihood
    n_higher_slices: int = 2  # of a continuous response, for the SAVE, DR and TM columns
    max_columns: int = 15  # the paper's initial D
    seed: int = 0

    def __post_init__(self) -> None:
        if not self.pool or any(name not in POOLS for name in self.pool):
            raise ValueError(f"pool must be one or more of {POOLS}; got {self.pool!r}.")
        if self.recipe not in RECIPES:
            raise ValueError(f"recipe must be one of {RECIPES}; got {self.recipe!r}.")
        if self.tuning is not None and self.tuning not in TUNINGS:
            raise ValueError(f"tuning must be None or one of {TUNINGS}; got {self.tuning!r}.")
        for name, least in (("n_slices", 2), ("n_higher_slices", 2), ("max_columns", 1)):
            _require_count(name, getattr(self, name), least)
        if self.n_components is not None:
            _require_count("n_components", self.n_components, 1)

    @property
    def has_means(self) -> bool:
        """Whether the pool holds the columns of the slices' means."""
        return bool({"sir", "dr"} & set(self.pool))

    @property
    def cross_validated(self) -> bool:
        """Whether each column's lambda comes from cross-validation."""
        return self.tuning == "cv" or (self.tuning is None and self.recipe == "paper")


@dataclass(frozen=True)
class DifferenceSettings:
    """What the tests of differences may be told."""

    fdr: float = 0.05  # the false discovery rate of each of the three lists
    seed: int = 0
    pairs: bool = True  # whether to test them, which takes most of the time
    shuffle_genes: bool = True  # False for a caller that needs only the genes' p-values
    min_fold: float = 1.0  # the fold change that a difference in level is tested against

    def __post_init__(self) -> None:
        if not isinstance(self.min_fold, Real) or not 1 <= float(self.min_fold) < inf:
            raise ValueError(f"min_fold must be 1 or more, such as 1.5; got {self.min_fold!r}.")
        if not isinstance(self.fdr, Real) or not 0 < float(self.fdr) < 1:
            raise ValueError(f"fdr must lie between 0 and 1, such as 0.05; got {self.fdr!r}.")


def _require_count(name: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")
