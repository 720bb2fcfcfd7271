"""Pictures of the differences in co-expression: the modules, and the leading pairs."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pipeline.data.symbols import gene_name
from pipeline.report.differences.files import Differences
from pipeline.report.drawing import canvas
from pipeline.report.drawing.canvas import Picture
from pipeline.report.drawing.findings import Findings, Groups
from pipeline.report.drawing.genes import against_partner
from pipeline.report.drawing.heat_maps import correlation_maps
from pipeline.results.formats.summary import LeadingPair, Module
from sdr.core.arrays import Array
from sdr.design.residuals import residuals

_MODULES_DRAWN = 3


def module_pictures(findings: Findings, found: Differences) -> list[Picture]:
    return [_module(findings, found, one) for one in found.summary.modules[:_MODULES_DRAWN]]


def pair_pictures(findings: Findings, found: Differences) -> list[Picture]:
    pairs = enumerate(found.summary.leading.pairs, start=1)
    return [_pair(findings, found, pair, rank) for rank, pair in pairs]


def _compared(findings: Findings, found: Differences) -> tuple[Groups, list[int]]:
    """All classes or ranges, and the codes of those that were large enough to be compared."""
    names = found.summary.tests["pairs"].classes
    if findings.continuous:
        return findings.groups, list(range(len(names)))
    return findings.groups, [findings.groups.names.index(name) for name in names]


def _correlations(values: Array) -> Array:
    """Between the rows' normal scores, each pair over the samples that have both."""
    frame = pd.DataFrame(values.T)
    return pd.DataFrame(ndtri(frame.rank() / (frame.count() + 1))).corr().to_numpy()


def _module(findings: Findings, found: Differences, module: Module) -> Picture:
    groups, codes = _compared(findings, found)
    genes = module.leading
    values = np.array([found.values[gene["probe"]] for gene in genes])
    if findings.continuous:  # as in the test, a shared trend is no co-expression
        values = residuals(values.T, findings.run.design).T
    matrices = np.array([_correlations(values[:, groups.codes == code]) for code in codes])

    # Genes that move against the first one go last, so that the module shows as blocks.
    tested = found.summary.tests["pairs"].classes
    order = np.argsort(matrices[tested.index(module.strongest_in), 0] < 0, kind="stable")
    names = [gene_name(genes[k]["probe"], genes[k]["symbol"]) for k in order]
    titles = tested if findings.continuous else [groups.labels[code] for code in codes]
    axes = correlation_maps(matrices[:, order][:, :, order], names, titles)
    caption = (
        f"The correlations among the {len(genes)} leading probes of {module.n_probes:,}, "
        f"within each {f'range of {findings.field}' if findings.continuous else 'class'}. "
        "The columns are in the order of the rows."
    )
    number = module.module
    title = f"Module {number}: strongest {findings.where(module.strongest_in)}"
    return canvas.picture(axes, f"module_{number}", title, caption)


def _pair(findings: Findings, found: Differences, pair: LeadingPair, rank: int) -> Picture:
    groups, codes = _compared(findings, found)
    remarks = [", not tested"] * len(groups.names)
    for code, correlation in zip(codes, pair.correlations, strict=True):
        remarks[code] = f", r = {correlation:.2f}"
    names = list(map(gene_name, pair.probes, pair.symbols))
    values = [found.values[probe] for probe in pair.probes]
    axes = against_partner(findings, values, names, groups, remarks)
    caption = f"Probes {' and '.join(pair.probes)}." if any(pair.symbols) else ""
    return canvas.picture(axes, f"pair_{rank}", " and ".join(names), caption)
