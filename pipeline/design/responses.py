"""The texts of the response as classes or as numbers."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.labels import counted, listing, meaning
from pipeline.base.notices import Code, Notice
from pipeline.config.design import Design


def choose_classes(
    texts: Sequence[str], choices: Sequence[str], field: str
) -> tuple[list[str], list[str]]:
    """Each sample's class ("" if its value was not chosen), and the classes in the order given."""
    found = {meaning(text): text for text in labels.unify(texts) if text}
    pairs = []
    for choice in choices:
        readings = [(choice, choice)]  # a value may itself hold "="
        readings += [(choice[: s.start()], choice[s.end() :]) for s in re.finditer("=", choice)]
        pair = next((pair for pair in readings if meaning(pair[1]) in found), None)
        if pair is None or not pair[0].strip():
            raise InputError(
                f"--class {choice!r} names no value of {field!r}, which holds: "
                f"{counted(texts, 20)}. Write VALUE or NAME=VALUE."
            )
        pairs.append((labels.tidy(pair[0]), labels.tidy(pair[1])))
    # Genotypes AA, Aa and aa: whoever names several spellings of a label means them apart.
    key = str if len({v for _, v in pairs}) > len({meaning(v) for _, v in pairs}) else meaning
    names: dict[str, str] = {}
    for name, value in pairs:
        if names.setdefault(key(value), name) != name:
            raise InputError(f"{value!r} is put in two classes: {names[key(value)]} and {name}.")
    response = [names.get(key(text), "") for text in texts]
    return response, [name for name in dict.fromkeys(names.values()) if name in response]


def merged_spellings(
    texts: Sequence[str], unified: Sequence[str], samples: Sequence[str]
) -> list[Notice]:
    """Return a warning if some samples' labels were read in another spelling."""
    respelt = {
        sample: f"{written} as {read}"
        for sample, written, read in zip(samples, texts, unified, strict=True)
        if written != read
    }
    if not respelt:
        return []
    text = (
        f"Class labels were read alike: {listing(sorted(set(respelt.values())))}. If they are "
        "different classes, name each with --class."
    )
    return [Notice(Code.CLASS_LABELS, text, tuple(respelt))]


def check_classes(response: Sequence[str], field: str, samples: Sequence[str]) -> None:
    """Refuses classes that are really a measurement with a few words in it."""
    has_small_class = min(Counter(response).values()) < labels.SMALLEST_CLASS
    if has_small_class and (words := labels.stray_words(response)):
        raise _not_numbers(words, response, field, samples)


def _not_numbers(
    words: Sequence[int], response: Sequence[str], field: str, samples: Sequence[str]
) -> InputError:
    cells = (f"{response[place]!r} for {samples[place]}" for place in words)
    return InputError(
        f"A continuous response needs numbers, but {field!r} holds {listing(cells)}. Correct the "
        "cell or write NA in it, take the number out with --response-pattern '([0-9.]+)', or "
        "--drop those samples."
    )


def continuous_values(response: Sequence[str], field: str, samples: Sequence[str]) -> np.ndarray:
    if words := [place for place, text in enumerate(response) if labels.number(text) is None]:
        raise _not_numbers(words, response, field, samples)
    values = np.array([labels.number(text) for text in response])
    untied = len(values) - Counter(values.tolist()).most_common(1)[0][1]
    if len(values) < labels.FEWEST_CONTINUOUS or untied < labels.SMALLEST_CLASS:
        raise InputError(
            f"A continuous response needs at least {labels.FEWEST_CONTINUOUS} samples, of which "
            f"{labels.SMALLEST_CLASS} differ from the commonest value. {field!r} gives "
            f"{len(values)}: {counted(response)}."
        )
    return values


def check_expected(design: Design, response: Sequence[str]) -> None:
    counts = Counter(meaning(value) for value in response)
    wrong = [
        f"{count} in class {name!r}"
        for name, count in design.expect_classes.items()
        if counts[meaning(name)] != count
    ]
    if design.expect_samples not in (None, len(response)):
        wrong.insert(0, f"{design.expect_samples} samples")
    if wrong:
        raise InputError(
            f"The catalog expects {' and '.join(wrong)}, but there are {len(response)} samples: "
            f"{counted(response)}. Check the files, or change expect_samples and expect_classes."
        )
