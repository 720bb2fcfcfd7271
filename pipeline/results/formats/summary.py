"""The fields of a run's summary.json, which docs/results.md explains.

Programs read the file, so a field is never renamed or removed. A field that some release did not
write has a default, which says what its absence means.
"""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from sdr.core.settings import DifferenceSettings
from sdr.design.contrasts import ContrastKind

FORMAT_VERSION = 1
Row = dict[str, Any]  # of one of the run's tables, by its columns


class Part(BaseModel):
    """An object of the file. Fields that a later release added are kept as they are."""

    model_config = ConfigDict(frozen=True, extra="allow")

    def as_json(self) -> dict[str, Any]:
        """Return the fields that were given, and no default."""
        return self.model_dump(mode="json", by_alias=True, exclude_unset=True)

    def with_defaults(self) -> dict[str, Any]:
        """Return every field, for a template that draws runs of any release."""
        return self.model_dump(mode="json", by_alias=True)


class Event(Part):
    field: str
    event_values: list[str]
    censored_values: list[str]
    n_events: int
    n_censored: int


class ResponseSummary(Part):
    field: str
    continuous: bool
    classes: dict[str, int]  # the samples of each, in the order of their codes
    group_field: str | None
    n_groups: int | None
    n_filtered: int
    n_without_response: int
    event: Event | None = None


class AdjustedFor(Part):
    field: str
    kind: str
    n_categories: int | None


class Preprocessing(Part):
    n_probes_read: int
    n_empty: int
    n_constant: int
    n_missing: int | None = None  # the releases that lack it imputed all
    n_imputed: int
    n_too_incomplete: int = 0
    logged: bool
    noise_level: float | None
    normalised: str = "none"
    n_too_low: int = 0
    n_controls: int = 0
    adjusted_for: list[AdjustedFor] = []
    mended: list[str] = []


class Quality(Part):
    outlier_distance: float
    pca_explained: list[float]


class WayTested(Part):
    tested: bool
    reason: str | None
    compares: str | None = None
    needed: int
    classes: list[str]
    paired: bool
    shuffles: int
    p_value: float | None


class LeadingPair(Part):
    probes: list[str]
    symbols: list[str]
    correlations: list[float | None]
    fdr: float


class Leading(Part):
    mean: list[Row]
    variance: list[Row]
    pairs: list[LeadingPair]


class Module(Part):
    module: int
    n_probes: int
    n_pairs: int
    strongest_in: str
    change: str | None
    correlations: list[float | None]
    leading: list[Row]


class Causes(Part):
    one_factor: bool
    factor_share: float
    factor_variance: float
    few_samples: bool
    samples_share: float
    samples: list[str]


class DifferenceSummary(Part):
    """A count is None where there was no test."""

    fdr: float
    mean: int | None
    variance: int | None
    pairs: int | None
    up: int | None
    down: int | None
    pooled: int | None = None
    block_correlation: float | None = None
    min_fold: float = 1.0
    control: Row | None = None
    by: str | None = None
    one_comparison: bool = True  # releases 0.1.0 and 0.2.0 made the overall test alone
    follows_level: int | None
    with_partners: int | None
    n_probes: int
    n_pairs_tested: int | None
    n_pairs_listed: int | None
    tests: dict[str, WayTested]  # of `mean`, `variance` and `pairs`
    leading: Leading
    modules: list[Module]
    causes: Causes | None
    remarks: list[str]


class ContrastSummary(Part):
    name: str
    kind: ContrastKind | str = Field(union_mode="left_to_right")
    tested: str | None = Field(alias="class")
    against: str | None
    level: str | None
    n_up: int | None
    n_down: int | None
    n_genes: int | None = None
    up_means: str = ""


class BeyondMean(Part):
    verdict: str
    p_value: float | None
    improves_prediction: bool | None = None


class LeadingGene(Part):
    probe: str
    symbol: str
    acts_through: list[str]
    stability: float | None
    missing: float | None = None


class StoredNotice(Part):
    code: str
    severity: str
    text: str
    samples: list[str]


class Score(Part):
    value: float
    low: float
    high: float


class HeldOutSummary(Part):
    label: str = ""
    errors: int | None
    confusion: list[list[int]] | None = None
    metrics: dict[str, Score] = {}
    optimistic: bool = False


class Evaluation(HeldOutSummary):
    """With the scheme `none`, only ``n`` and ``errors`` are given."""

    scheme: str
    n: int
    n_folds: int | None = None
    within_folds: bool | None = None
    median_genes: float | None = None
    baselines: dict[str, HeldOutSummary] = {}
    means_only: HeldOutSummary | None = None
    diffuse: bool | None = None
    authors_protocol: HeldOutSummary | None = None


class Confounder(Part):
    field: str
    kind: str
    strength: float
    p_value: float
    message: str


class SelectedColumn(Part):
    pool: str
    slice: str
    probes: list[str]
    symbols: list[str]


class FitSummary(Part):
    dimension: int
    n_selected: int
    beyond_mean: list[bool]
    pae_curve: list[float | None]
    columns: list[SelectedColumn]


class ShuffledTest(Part):
    statistic: float
    n: int
    null: list[float]
    by_means: bool = False


class Permutations(Part):
    whole: ShuffledTest | None
    beyond_mean: ShuffledTest | None


class Settings(Part):
    """Those that are read back. The others are the fields of `pipeline.config.analysis`."""

    fdr: float | None = None
    recipe: str
    pool: list[str]
    dimension: int | None
    permutations: int


class ChangedGene(Part):
    probe: str
    symbol: str


class ChangedCount(Part):
    before: int | None
    now: int | None
    gained: int
    lost: int


class Changes(Part):
    previous_run: str
    changed: list[str]
    gained: list[ChangedGene]
    lost: list[ChangedGene]
    differences: dict[str, ChangedCount] | None = None


class Provenance(Part):
    started: str | None = None
    source: dict[str, Any] = {}  # as in the catalog, without the defaults
    design: dict[str, Any] = {}
    checksums: dict[str, str] = {}
    versions: dict[str, str | int] = {}
    cluster: dict[str, Any] = {}
    stage_seconds: dict[str, float] = {}
    blocks: dict[str, dict[str, int]] = {}


class EnrichedList(Part):
    name: str = Field(alias="list")
    description: str | None = None
    contrast: str | None = None
    n_genes: int
    n_enriched: int
    leading: list[Row]


class Enrichment(Part):
    collection: str
    sha256: str
    n_sets: int
    n_sets_tested: int
    n_background: int
    n_in_sets: int
    lists: list[EnrichedList]


class Summary(Part):
    format_version: int
    title: str
    simulated: bool
    n_samples: int
    n_probes: int
    dimension: int
    n_genes: int
    n_wider_list: int
    signature_fitted: bool = True
    verdict: str  # signal, no_signal or untested
    p_value: float | None
    reason: str
    advice: list[str]
    differences: DifferenceSummary | None = None  # release 0.1.0 sought a signature alone
    contrasts: list[ContrastSummary] = []
    beyond_mean: BeyondMean
    leading_genes: list[LeadingGene]
    notices: list[StoredNotice] = []
    warnings: list[str]
    notes: list[str]
    evaluation: Evaluation
    response: ResponseSummary
    encoder: dict[str, Any] | None = None  # which `pipeline.design.encoder` writes and reads
    confounders: list[Confounder]
    preprocessing: Preprocessing
    quality: Quality
    fit: FitSummary
    permutations: Permutations
    seed: int
    settings: Settings
    name: str | None = None
    changes: Changes | None = None
    provenance: Provenance = Provenance()
    enrichment: Enrichment | None = None

    @property
    def fdr(self) -> float:
        """The rate at which the run's findings pass."""
        return self.settings.fdr or DifferenceSettings.fdr

    @property
    def too_small_for_signature(self) -> bool:
        """Whether none was fitted, or its test could not be made, so that there is none to show."""
        if not self.signature_fitted:
            return True
        return self.verdict == "untested" and self.settings.permutations > 0
