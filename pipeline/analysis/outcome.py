"""All that an analysis found."""

from dataclasses import dataclass
from functools import cached_property

from pipeline.analysis.confounding import Confounder
from pipeline.analysis.differences import ProbeDifferences
from pipeline.analysis.gene_lists import GeneList, gene_lists
from pipeline.analysis.quality import Quality
from pipeline.analysis.signature.evaluation import Evaluation
from pipeline.analysis.signature.gaps import Gaps
from pipeline.analysis.signature.genes import NO_GENES, Genes
from pipeline.analysis.signature.stages import Signature
from pipeline.analysis.signature.verdict import Verdict, without_signature
from pipeline.checks.distributions import Distributions
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr.core.arrays import Array
from sdr.discoveries.gene_test import GeneTest


@dataclass(frozen=True)
class Outcome:
    cohort: Cohort
    analysis: Analysis
    preprocessor: Preprocessor  # fitted on all samples
    differences: ProbeDifferences
    shown_values: Array  # (samples, kept probes) log values less the covariates' part; not tested
    gaps: Gaps
    confounders: tuple[Confounder, ...]
    quality: Quality
    distributions: Distributions
    signature: Signature | None  # None if it was switched off, or the design cannot support one

    @cached_property
    def probes(self) -> list[str]:
        """The name of each analysed probe."""
        return [self.cohort.series.probes[j] for j in self.preprocessor.kept]

    @cached_property
    def symbols(self) -> list[str]:
        return [self.cohort.series.symbols[j] for j in self.preprocessor.kept]

    @cached_property
    def verdict(self) -> Verdict:
        """On the signature. Where there is none, it is `untested` and says why."""
        if self.signature:
            return self.signature.verdict
        return without_signature(self.cohort, self.analysis)

    @property
    def genes(self) -> Genes:
        return self.signature.genes if self.signature else NO_GENES

    @property
    def evaluation(self) -> Evaluation | None:
        return self.signature.evaluation if self.signature else None

    @property
    def dimension(self) -> int:
        """Of the listed genes, so 0 with no signal."""
        if self.signature is None or not len(self.genes.listed):
            return 0
        return self.signature.model.fit.dimension

    @cached_property
    def gene_lists(self) -> list[GeneList]:
        """One for each contrast."""
        return gene_lists(self.differences.tests, self.probes, self.symbols)

    def slice_names(self, test: GeneTest) -> list[str]:
        """The classes or ranges that ``test`` compared, in the order of its fitted values."""
        return self.cohort.slice_names(test.slices, test.rows) if test.was_made else []

    @property
    def signal_is_diffuse(self) -> bool | None:
        """Whether ridge regression on all probes clearly beats the signature, if it was run."""
        if self.evaluation is None or "ridge" not in self.evaluation.baselines:
            return None
        return self.evaluation.loses_to_ridge()

    @property
    def beyond_mean_improves_prediction(self) -> bool | None:
        """Whether the signature uses more than means, and held-out samples gain by that."""
        if self.signature is None or self.evaluation is None or self.verdict.word == "untested":
            return None
        uses_more = self.verdict.word == "signal" and self.signature.model.fit.beyond_mean.any()
        return bool(uses_more) and self.evaluation.beats_means_only()
