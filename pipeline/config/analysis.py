"""What an analysis may be told, by flag or in the catalog. Light to import."""

from dataclasses import dataclass
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from sdr.core.settings import DifferenceSettings, Settings

Log = Literal["auto", "always", "never"]
Normalise = Literal["auto", "none", "quantile", "counts"]
Neighbours = Literal["genes", "samples"]
Arctangent = Literal["centred", "paper", "none"]

# A fit by the paper's recipe takes minutes, so it gets the fewest permutations that can reach 5%.
_PERMUTATIONS = {"auto": 99, "paper": 19}
_RESAMPLES = {"auto": 30, "paper": 10}


@dataclass(frozen=True)
class Preprocessing:
    """The preprocessing part of an `Analysis`, in a form that can travel in a job."""

    log: Log = "auto"
    neighbours: Neighbours = "genes"
    n_neighbours: int = 10
    arctangent: Arctangent = "centred"
    normalise: str = "none"  # or quantile, or counts


class Analysis(BaseModel):
    """A field left at None takes the default of the recipe."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    fdr: float = Field(DifferenceSettings.fdr, gt=0, lt=1)
    min_fold: float = Field(DifferenceSettings.min_fold, ge=1, allow_inf_nan=False)
    pairs: bool = True
    gene_sets: str | None = Field(None, min_length=1)  # a GMT file or its URL

    signature: bool = True
    recipe: Literal["auto", "paper"] = "auto"
    pool: tuple[str, ...] = Settings.pool
    dimension: int | None = Field(None, ge=1)  # None: estimated
    tuning: Literal["pivotal", "cv"] | None = None
    slices: int = Field(Settings.n_slices, ge=2)

    log: Log = Preprocessing.log
    normalise: Normalise = "auto"
    neighbours: Neighbours = Preprocessing.neighbours
    n_neighbours: int = Field(Preprocessing.n_neighbours, ge=1)
    arctangent: Arctangent | None = None
    max_missing: float = Field(0.2, ge=0, le=1)

    evaluate: Literal["loo", "kfold", "none"] = "kfold"
    folds: int = Field(5, ge=2)
    baselines: tuple[str, ...] = ("majority", "sparse_sir", "l1", "ridge")
    authors_protocol: bool = False
    permutations: int | None = Field(None, ge=0)
    resamples: int | None = Field(None, ge=0)
    seed: int = Field(0, ge=0, lt=2**32)

    @field_validator("pool", "baselines", mode="before")
    @classmethod
    def _names(cls, value: object) -> object:
        """Accept ``"sir,dr"`` and ``"SIR + DR"`` as well as a list."""
        if isinstance(value, str):
            value = value.replace("+", " ").replace(",", " ").split()
        if isinstance(value, list | tuple):
            return tuple(dict.fromkeys(str(name).lower() for name in value))
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.settings()
        if self.normalise == "counts" and self.log == "never":
            raise ValueError("Counts are analysed as logarithms. Leave out log: never.")
        if self.authors_protocol and self.evaluate == "none":
            raise ValueError(
                "The authors' protocol is optimistic and is only shown beside the nested figure. "
                "Set evaluate to loo or kfold."
            )
        return self

    @property
    def n_permutations(self) -> int:
        return _PERMUTATIONS[self.recipe] if self.permutations is None else self.permutations

    @property
    def n_resamples(self) -> int:
        return _RESAMPLES[self.recipe] if self.resamples is None else self.resamples

    def settings(self) -> Settings:
        return Settings(
            pool=self.pool,
            recipe=self.recipe,
            n_components=self.dimension,
            tuning=self.tuning,
            n_slices=self.slices,
            seed=self.seed,
        )

    def difference_settings(self) -> DifferenceSettings:
        return DifferenceSettings(self.fdr, self.seed, self.pairs, min_fold=self.min_fold)

    def preprocessing(self, are_counts: bool = False) -> Preprocessing:
        by_recipe: Arctangent = "paper" if self.recipe == "paper" else "centred"
        by_data = "counts" if are_counts and self.log != "never" else "none"
        return Preprocessing(
            log=self.log,
            neighbours=self.neighbours,
            n_neighbours=self.n_neighbours,
            arctangent=self.arctangent or by_recipe,
            normalise=by_data if self.normalise == "auto" else self.normalise,
        )
