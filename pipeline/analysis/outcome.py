"""All that an analysis found."""

from dataclasses import dataclass
from functools import cached_property

from pipeline.analysis.confounding import Confounder
from pipeline.analysis.differences import ProbeDifferences
from pipeline.analysis.quality import Quality
from pipeline.analysis.signature.evaluation import Evaluation, HeldOut
from pipeline.analysis.signature.gaps import Gaps
from pipeline.analysis.signature.genes import Genes
from pipeline.analysis.signature.model import Model
from pipeline.analysis.signature.verdict import Verdict
from pipeline.checks.distributions import Distributions
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from sdr.core.arrays import Array
from sdr.differences.gene_test import GeneTest
from sdr.results import Fit


@dataclass(frozen=True)
class Outcome:
    cohort: Cohort
    analysis: Analysis
    differences: ProbeDifferences
    shown_values: Array  # (samples, kept probes) log values less the covariates' part; not tested
    signature_input: Array  # (samples, kept probes) standardised; zero where `gaps` leaves one out
    gaps: Gaps
    model: Model  # as fitted on all samples, whatever the verdict
    sparse_sir: Fit  # on the same input
    verdict: Verdict
    genes: Genes
    confounders: tuple[Confounder, ...]
    evaluation: Evaluation | None
    authors_protocol: HeldOut | None
    quality: Quality
    distributions: Distributions

    @cached_property
    def probes(self) -> list[str]:
        """The name of each analysed probe."""
        return [self.cohort.series.probes[j] for j in self.model.preprocessor.kept]

    @cached_property
    def symbols(self) -> list[str]:
        return [self.cohort.series.symbols[j] for j in self.model.preprocessor.kept]

    @property
    def dimension(self) -> int:
        """Of the listed genes, so 0 with no signal."""
        return self.model.fit.dimension if len(self.genes.listed) else 0

    def slice_names(self, test: GeneTest) -> list[str]:
        """The classes or ranges that ``test`` compared, in the order of its fitted values."""
        return self.cohort.slice_names(test.slices, test.rows) if test.was_made else []

    @property
    def signal_is_diffuse(self) -> bool | None:
        """Whether ridge regression on all probes clearly beats the signature, if it was run."""
        if self.evaluation is None or "ridge" not in self.evaluation.baselines:
            return None
        return self.evaluation.loses_to_ridge(self.cohort.response, self.analysis.seed)

    @property
    def beyond_mean_improves_prediction(self) -> bool | None:
        """Whether the signature uses more than means, and held-out samples gain by that."""
        if self.evaluation is None or self.verdict.word == "untested":
            return None
        uses_more = self.verdict.word == "signal" and self.model.fit.beyond_mean.any()
        response, seed = self.cohort.response, self.analysis.seed
        return bool(uses_more) and self.evaluation.beats_means_only(response, seed)
