"""From a contrast's tests of probes to its list of genes.

A gene is shown by its clearest probe, and its p-value and interval are corrected for that choice,
so that many probes give a gene no advantage. Choosing the brightest probe needs no correction, but
finds fewer genes: `python -m benchmarks.contrasts probes`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import false_discovery_control

from pipeline.data.symbols import gene_names
from sdr.core.arrays import Array
from sdr.design.contrasts import Contrast
from sdr.differences.genes.calibration import adaptive_rates
from sdr.differences.stages import AllDifferences
from sdr.discoveries.gene_test import GeneTest

_COVERAGE = 0.95


@dataclass(frozen=True)
class GeneList:
    """Each array has an entry for each gene with a tested probe, the clearest gene first."""

    contrast: Contrast
    test: GeneTest  # of all probes
    names: Array  # of `gene_names`, so guarded for a file
    probes: Array  # the gene's clearest
    n_probes: Array  # that were tested
    p_value: Array  # that none of them differs
    fdr: Array
    passing: Array  # the places of the genes that pass

    @property
    def effect(self) -> Array:
        return self.test.effect[self.probes]

    @property
    def z(self) -> Array:
        """The normal deviate of the p-value. It is never 0, so that it has the effect's sign."""
        size = np.maximum(-special.ndtri(self.p_value / 2), np.finfo(np.float64).tiny)
        return np.copysign(size, self.effect)

    def interval(self, genes: Array) -> tuple[Array, Array]:
        """The ends for those genes' effects, widened by Bonferroni's rule to hold for any probe."""
        if not len(genes):
            return np.zeros(0), np.zeros(0)
        return self.test.interval(self.probes[genes], 1 - (1 - _COVERAGE) / self.n_probes[genes])


def gene_lists(found: AllDifferences, probes: list[str], symbols: list[str]) -> list[GeneList]:
    """Return the list of each contrast."""
    names, genes = np.unique(np.array(gene_names(probes, symbols), object), return_inverse=True)
    return [_gene_list(test, names, genes, found.fdr) for test in found.levels.contrasts]


def _gene_list(test: GeneTest, names: Array, genes: Array, fdr: float) -> GeneList:
    """``genes`` (n_probes,) are places in ``names``, where "" stands for no gene.

    A gene's rate is that among the genes, or its probe's if that is larger.
    The first holds for a list of genes, of which a smaller share may differ than of the probes.
    The second was checked by shuffles.
    """
    assert test.contrast is not None
    probes = np.flatnonzero(test.is_tested & (names != "")[genes])
    probes = probes[np.argsort(-test.statistic[probes], kind="stable")]
    probes = probes[np.argsort(test.p_value[probes], kind="stable")]
    first, n_probes, p_values = _simes(test.p_value[probes], genes[probes])
    order = np.lexsort((first, p_values))
    clearest, p_values = probes[first[order]], p_values[order]
    rates = test.fdr[clearest]
    if len(rates):
        rates = np.maximum(rates, rates_among_genes(p_values))
    return GeneList(
        contrast=test.contrast,
        test=test,
        names=names[genes[clearest]],
        probes=clearest,
        n_probes=n_probes[order],
        p_value=p_values,
        fdr=rates,
        passing=np.flatnonzero(rates <= fdr),
    )


def rates_among_genes(p_values: Array) -> Array:
    """By the rule for the probes' levels, without the shuffles."""
    return adaptive_rates(false_discovery_control(p_values), p_values)


def _simes(ascending: Array, genes: Array) -> tuple[Array, Array, Array]:
    """For each gene: the place of its first p-value, how many it has, and their combination.

    That is the least of n p / rank among its n p-values (Simes 1986).
    """
    places = np.arange(len(genes))
    by_gene = np.argsort(genes * len(genes) + places)
    starts = np.flatnonzero(np.diff(genes[by_gene], prepend=-1))
    counts = np.diff(starts, append=len(genes))
    ranks = places - np.repeat(starts, counts) + 1
    scaled = ascending[by_gene] * (np.repeat(counts, counts) / ranks)
    return by_gene[starts], counts, np.minimum.reduceat(scaled, starts)
