"""All warnings and notes of a run: those of its series and checks, and those of its outcome."""

import numpy as np

from pipeline.analysis.outcome import Outcome
from pipeline.analysis.signature.verdict import too_few_permutations
from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice

_MUCH_MISSING = 0.3
_MANY_LEFT_OUT = 0.5  # of the probes, for their gaps
_FAR_OUT = 2  # times the distance that marks an outlier


def run_notices(outcome: Outcome) -> list[Notice]:
    """Return them in the order in which they arose."""
    earlier = [*outcome.cohort.series.notices, *outcome.distributions.notices]
    return [*earlier, *_warnings(outcome), *_notes(outcome)]


def _warnings(outcome: Outcome) -> list[Notice]:
    cohort, evaluation = outcome.cohort, outcome.evaluation
    notices = [Notice(Code.CONFOUNDER, item.message) for item in outcome.confounders]
    if outcome.signature and (obstacle := too_few_permutations(outcome.analysis)):
        notices.append(Notice(Code.FEW_PERMUTATIONS, obstacle))
    missing = outcome.quality.missing
    if (poor := np.flatnonzero(missing > _MUCH_MISSING)).size:
        worst, fate = missing.argmax(), ", which were imputed" if outcome.signature else ""
        notices.append(
            Notice(
                Code.INCOMPLETE_SAMPLES,
                f"{poor.size} sample(s) lack over {_MUCH_MISSING:.0%} of their values{fate}; "
                f"'{cohort.series.samples[worst]}' lacks {missing[worst]:.0%}. Consider "
                "leaving them out.",
                cohort.series.samples_at(poor),
            )
        )
    notices += _gap_warnings(outcome)
    quality = outcome.quality
    if (far := np.flatnonzero(quality.distances > _FAR_OUT * quality.outlier_distance)).size:
        notices.append(
            Notice(
                Code.FAILED_SAMPLE,
                f"{far.size} sample(s) differ from the rest in most probes, as a failed or "
                f"differently scaled array does: {listing(cohort.series.samples[i] for i in far)}. "
                "They can pass for a difference in variance or co-expression. Check the result "
                "without them: --drop sample=NAME.",
                cohort.series.samples_at(far),
            )
        )
    is_signal = outcome.verdict.word == "signal"
    if is_signal and evaluation and not evaluation.beats_chance(evaluation.nested):
        notices.append(
            Notice(
                Code.WEAK_PREDICTION,
                "The permutation test is significant, but held-out samples are not predicted "
                "clearly better than by chance. Treat the list as a lead to be confirmed.",
            )
        )
    return notices


def _gap_warnings(outcome: Outcome) -> list[Notice]:
    gaps, probes, limit = outcome.gaps, outcome.probes, outcome.analysis.max_missing
    notices = []
    if (bound := np.flatnonzero(gaps.follow_response)).size:
        kept_out = (
            f" {gaps.left_out[bound].sum():,} of them lack over {limit:.0%} in one class or range, "
            "and were kept out of the signature."
        )
        notices.append(
            Notice(
                Code.INFORMATIVE_GAPS,
                f"The missing values of {bound.size:,} probe(s) go with "
                f"'{outcome.cohort.response_field}': {listing(probes[j] for j in bound)}. A batch "
                "or a detection limit can cause that, and then the observed values are biased too."
                + (kept_out if outcome.signature else ""),
            )
        )
    if outcome.signature and gaps.left_out.mean() > _MANY_LEFT_OUT:
        notices.append(
            Notice(
                Code.INCOMPLETE_PROBES,
                f"{gaps.left_out.sum():,} of {len(probes):,} probes lack over {limit:.0%} of their "
                "values, and were kept out of the signature. Leave out the samples that lack most, "
                "or raise --max-missing.",
            )
        )
    return notices


def _diffuse_note(outcome: Outcome) -> Notice:
    assert outcome.evaluation is not None
    name, label, _ = outcome.evaluation.scorer.main_metric
    ridge, ours = outcome.evaluation.baselines["ridge"], outcome.evaluation.nested
    return Notice(
        Code.DIFFUSE_SIGNAL,
        f"The signal is diffuse: {ridge.label} on all probes predicts clearly better than the "
        f"signature ({label} {ridge.metrics[name].value:.2f} against "
        f"{ours.metrics[name].value:.2f}), so no short list that we found holds it. Test gene "
        "sets on all genes' ranks instead.",
    )


def _notes(outcome: Outcome) -> list[Notice]:
    analysis, signature = outcome.analysis, outcome.signature
    if signature is None:
        return []
    notes = [_diffuse_note(outcome)] if outcome.signal_is_diffuse else []
    if outcome.verdict.word != "untested" or outcome.verdict.lists_genes:  # else too small to show
        notes += [Notice(Code.FIT, text) for text in signature.model.fit.notes]
    if analysis.recipe == "paper" and None in (analysis.permutations, analysis.resamples):
        notes.append(
            Notice(
                Code.LOWER_DEFAULTS,
                f"The paper's recipe is slow, so its defaults are lower: this run allows "
                f"{analysis.n_permutations} permutations and {analysis.n_resamples} resamples. "
                "Raise them with --permutations and --resamples.",
            )
        )
    if signature.authors_protocol:
        notes.append(
            Notice(
                Code.OPTIMISTIC_SCORE,
                "The authors' protocol chooses the columns on all samples, held-out ones included, "
                "so its score is optimistic. Report the nested one.",
            )
        )
    return notes
