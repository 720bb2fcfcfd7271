"""Whether the selection counts as signal, in a word and in sentences."""

from dataclasses import dataclass
from typing import Literal

from pipeline.base.labels import listing
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from sdr.core.constants import ALPHA
from sdr.design.shuffles import smallest_p_value
from sdr.evidence.permutation import PermutationTest
from sdr.results import Fit

Word = Literal["signal", "no_signal", "untested"]
_FEWEST_PERMUTATIONS = round(1 / ALPHA) - 1
_SEE_UNTESTED = "To see the untested selection, pass --permutations 0."
# With fewer arrangements of the labels, the shuffles repeat the real one so often that the test can
# fail however strong the signal is.
_FEWEST_ARRANGEMENTS = 100
_FEWEST_IN_A_CLASS = 3  # independent samples: one to hold out, and two for a mean and a spread


@dataclass(frozen=True)
class Verdict:
    word: Word
    reason: str
    lists_genes: bool
    advice: tuple[str, ...] = ()
    test: PermutationTest | None = None  # None when no permutation was run
    beyond_mean_test: PermutationTest | None = None  # of the fit's second moments


def has_signature(cohort: Cohort, analysis: Analysis) -> bool:
    """Whether a signature is wanted, and the design can support one."""
    return analysis.signature and not _has_one_class(cohort) and not _small_classes(cohort)


def without_signature(cohort: Cohort, analysis: Analysis) -> Verdict:
    """Return the verdict of a run for which `has_signature` is false."""
    if _has_one_class(cohort):
        reason = "A signature tells classes apart, and there is only one."
        return Verdict("untested", reason, False)
    if small := _small_classes(cohort):
        units = f"groups of '{cohort.group_field}'" if cohort.group_field else "samples"
        sizes = listing(f"'{name}' has {size}" for name, size in small.items())
        reason = f"A signature needs at least {_FEWEST_IN_A_CLASS} {units} in each class: {sizes}."
        can_do_without = analysis.signature and len(cohort.classes) - len(small) >= 2
        advice = "To get one for the other classes, name each of them with --class."
        return Verdict("untested", reason, False, (advice,) if can_do_without else ())
    advice = "To look for one, pass --signature."
    return Verdict("untested", "The signature was switched off.", False, (advice,))


def _has_one_class(cohort: Cohort) -> bool:
    return len(cohort.response.groups_per_class()) == 1


def _small_classes(cohort: Cohort) -> dict[str, int]:
    """The classes with too few independent samples, and how many each has."""
    sizes = enumerate(cohort.response.groups_per_class())
    return {cohort.classes[code]: size for code, size in sizes if size < _FEWEST_IN_A_CLASS}


def can_be_tested(cohort: Cohort) -> bool:
    return smallest_p_value(cohort.design.units) <= ALPHA


def decide(
    cohort: Cohort,
    analysis: Analysis,
    fit: Fit,
    tests: tuple[PermutationTest, PermutationTest] | None,
) -> Verdict:
    n_selected = int(fit.support.sum())
    if not analysis.n_permutations:
        reason = "No permutation test was run, and a selection can list genes for pure noise."
        if not n_selected:
            reason = "No gene was selected, and no permutation test was run."
        advice = ["Leave out --permutations 0 to test the selection."]
        return Verdict("untested", reason, True, tuple(advice))
    if tests is None:
        return Verdict("untested", _too_small(cohort), False, (_SEE_UNTESTED,))

    whole, beyond = tests
    figures = f"p = {whole.p_value:.3g}, {len(whole.null)} permutations"
    if len(whole.null) < analysis.n_permutations:
        tried = f"{len(whole.null)} of {analysis.n_permutations} permutations"
        figures = f"p = {whole.p_value:.3g}, settled after {tried}"
    if whole.significant:
        reason = f"The selection is stronger than shuffled labels give ({figures})."
        if whole.by_means:
            reason = (
                "The leading gene's level follows the real labels more closely than any gene's "
                f"follows shuffled ones (p = {whole.p_value:.3g})."
            )
        return Verdict("signal", reason, True, (), whole, beyond)
    if smallest_p_value(cohort.design.units) > 1 / _FEWEST_ARRANGEMENTS:
        return Verdict("untested", _too_small(cohort), False, (_SEE_UNTESTED,), whole, beyond)

    if obstacle := too_few_permutations(analysis):
        reason, advice = obstacle, [_SEE_UNTESTED]
    else:
        reason = "No gene was strong enough to be selected."
        if n_selected:
            reason = (
                f"Shuffled labels give selections as strong as this one ({figures}), so its "
                f"{n_selected} probe(s) cannot be told from chance and are not listed."
            )
        advice = _what_to_try(cohort)
    return Verdict("no_signal", reason, False, tuple(advice), whole, beyond)


def too_few_permutations(analysis: Analysis) -> str:
    """Why so few can never be significant, whatever the data; empty if they can, or are none."""
    if not 0 < analysis.n_permutations < _FEWEST_PERMUTATIONS:
        return ""
    return (
        f"{analysis.n_permutations} permutation(s) can never reach {ALPHA:.0%}: p is at least "
        f"{1 / (analysis.n_permutations + 1):.3g}. Use at least {_FEWEST_PERMUTATIONS}."
    )


def _too_small(cohort: Cohort) -> str:
    units = f"groups of '{cohort.group_field}'" if cohort.group_field else "samples"
    return (
        f"There are too few {units} to test a signature: their labels can be arranged in only "
        f"{round(1 / smallest_p_value(cohort.design.units))} way(s). A signature needs dozens."
    )


def _what_to_try(cohort: Cohort) -> list[str]:
    advice = [
        f"Check that '{cohort.response_field}' is the response you meant, and that each sample "
        "has its own label.",
        "Many weak effects suit a gene-set test on all genes' ranks better than a short list.",
        f"Add samples: {len(cohort.response)} may be too few for a weak effect, so this result "
        "does not prove that there is none.",
    ]
    if len(cohort.response.groups_per_class()) > 2:
        advice.insert(1, "Compare two of the classes, or merge the small ones.")
    return advice
