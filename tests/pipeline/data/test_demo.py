from dataclasses import replace

import numpy as np
from scipy import stats

from pipeline.config.design import Design
from pipeline.config.source import DEMO, Source
from pipeline.data.demo import MEAN_GENES, VARIANCE_GENES
from pipeline.design.choose import select_cohort
from pipeline.design.describe import describe
from pipeline.ingest.load import load_series


def test_the_demo_is_what_it_says():
    series = load_series(Source(location=DEMO))
    assert series.simulated and series.expression.shape == (200, 5000) and not series.warnings
    assert 0.005 < np.isnan(series.expression).mean() < 0.02
    assert describe(series)["scale"] == "log"
    assert describe(replace(series, expression=2**series.expression))["scale"] == "linear"

    codes = select_cohort(series, Design(response="class")).response.values
    x = np.where(np.isnan(series.expression), np.nanmean(series.expression, 0), series.expression)
    by_class = x[codes == 0], x[codes == 1]
    shift = np.abs(stats.ttest_ind(*by_class).statistic)
    spread = np.abs(np.log(by_class[0].var(0) / by_class[1].var(0)))
    symbols = np.array(series.symbols)
    assert set(symbols[shift > 5]) == set(MEAN_GENES)
    assert set(symbols[spread > 1.3]) == set(VARIANCE_GENES)
    assert np.mean(np.abs(np.corrcoef(x[:, :500].T)) > 0.3) > 0.008
