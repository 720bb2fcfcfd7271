"""The text of sample fields: which spellings mean the same, and what can be a response."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Literal

from pipeline.base.notices import Code, Notice
from sdr.core.settings import MOST_NUMERIC_CLASSES

SMALLEST_CLASS = 3  # with one sample held out, two are left to give a variance
FEWEST_CONTINUOUS = 10
_LONG_LABEL, _SHORTEST_LABEL = 30, 5

SPREADSHEET_ERRORS = ("#n/a", "#num!", "#div/0!", "#value!", "#null!", "#ref!")
_MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "<na>", "nan", "unknown", "missing", "not available")
).union(SPREADSHEET_ERRORS)
# Missing too, but the user is told, since one of them could be a class: the genotype `null`.
_TAKEN_FOR_MISSING = re.compile(
    r"null|'-+|unk|no data|unavailable|unreported"
    r"|not[ _]?(available|reported|evaluated|assessed|collected|recorded|provided|known)"
    r"|\[(not [a-z ]+|unknown|missing|discrepancy|pending)\]"  # as TCGA writes them
)
_SIGNS_FOR_MISSING = frozenset(("--", "---", "?"))  # unless the classes are signs too: ++, +-, --
# Among words these may be classes ("+" against "-", treatment "none", ND for a normal diet); among
# numbers they are gaps.
_OFTEN_MISSING = frozenset(("nd", "n.d.", "n/d", ".", "not applicable", "not determined"))
_MISSING_AMONG_NUMBERS = _OFTEN_MISSING | _SIGNS_FOR_MISSING | {"-", "none"}
_WIDTH_VARIANTS = re.compile("[\uff01-\uffee]+")  # what East Asian keyboards type
_PLAIN = {0x2212: "-"} | {0xFEE0 + ord(c): c for c in "0123456789.+-"}  # minus sign; full width
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def tidy(text: str) -> str:
    """Without stray spaces, line breaks and invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split())


def caseless(text: str) -> str:
    """The key for comparing texts when letter case, letter width and stray spaces do not count."""
    if not text.isascii():
        text = _WIDTH_VARIANTS.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return tidy(text).casefold()


def bare_name(name: str) -> str:
    """A column's name without case, spaces and punctuation: `Gene Symbol` is `GENE_SYMBOL`."""
    return re.sub(r"[\W_]+", "", caseless(name))


def number(text: str) -> float | None:
    """The finite number that ``text`` spells with a decimal point; None if it spells none."""
    if not text.isascii():
        text = text.translate(_PLAIN)
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def meaning(text: str) -> str:
    """The key that all spellings of a label share: `Tumour` and `tumour`, `1` and `1.0`."""
    return re.sub(r"^([+-]?\d+)\.0+$", r"\1", caseless(text))


def unify(values: Sequence[str]) -> list[str]:
    """Each value in the commonest of its spellings."""
    spelling: dict[str, str] = {}
    for value, _ in Counter(values).most_common():
        spelling.setdefault(meaning(value), tidy(value))
    return [spelling[meaning(value)] for value in values]


def blank_missing(values: Sequence[str]) -> list[str]:
    """With "" for NA, unknown and the like."""
    keys = {value: caseless(value) for value in set(values)}
    words = set(keys.values())
    missing = {word for word in words if word in _MISSING or _TAKEN_FOR_MISSING.fullmatch(word)}
    if all_numbers(list(words - missing - _MISSING_AMONG_NUMBERS)):
        missing |= _MISSING_AMONG_NUMBERS
    elif not any(re.fullmatch(r"[-+/ ]*\+[-+/ ]*", word) for word in words):
        missing |= _SIGNS_FOR_MISSING
    return ["" if keys[value] in missing else value for value in values]


def missing_word_warnings(
    field: str, values: Sequence[str], samples: Sequence[str]
) -> list[Notice]:
    """Where a field of classes has words that may or may not stand for a missing value."""
    present = blank_missing(values)
    if guess_kind(present) == "continuous":
        return []

    def holding(words: list[str]) -> tuple[str, ...]:
        return tuple(name for name, value in zip(samples, values, strict=True) if value in words)

    notices = []
    blanked = [value for value, kept in zip(values, present, strict=True) if not kept]
    if taken := [value for value in blanked if caseless(value) not in _MISSING]:
        notices.append(
            Notice(
                Code.CLASS_LABELS,
                f"In {field!r}, {counted(taken)} is taken as missing, so those samples are left "
                "out. If it is a class, name every class with --class.",
                holding(taken),
            )
        )
    doubtful = [value for value in present if caseless(value) in _OFTEN_MISSING]
    other_classes = set(map(meaning, present)) - _OFTEN_MISSING - {""}
    if doubtful and len(other_classes) >= 2:
        notices.append(
            Notice(
                Code.CLASS_LABELS,
                f"In {field!r}, {counted(doubtful)} is taken as a class. If it means that the "
                "value is missing, name the other classes with --class.",
                holding(doubtful),
            )
        )
    return notices


def stray_words(values: Sequence[str]) -> list[int]:
    """The places of the few words in what is otherwise a continuous measurement."""
    numbers = [value for value in values if number(value) is not None]
    words = [place for place, value in enumerate(values) if value and number(value) is None]
    return words if guess_kind(numbers) == "continuous" and 2 * len(words) < len(numbers) else []


def all_numbers(values: Sequence[str]) -> bool:
    """Whether there is a value, and every value that is not empty is a number."""
    return any(values) and all(number(value) is not None for value in values if value)


def guess_kind(values: Sequence[str]) -> Literal["classes", "continuous"]:
    """Numbers are continuous when they take more values than a grading would."""
    if all_numbers(values) and len(set(values) - {""}) > MOST_NUMERIC_CLASSES:
        return "continuous"
    return "classes"


def in_order(labels: Iterable[str]) -> list[str]:
    """The distinct labels, by value if they are numbers, and otherwise by the alphabet."""
    distinct = sorted(set(labels) - {""}, key=lambda label: (caseless(label), label))
    if all_numbers(distinct):
        distinct.sort(key=lambda label: number(label) or 0.0)
    return distinct


def natural_order(names: Sequence[str]) -> list[int]:
    """The places of the names when they are sorted with `s2` before `s10`."""

    def key(place: int) -> tuple[list[tuple[int, str]], str]:
        # Text and digits alternate, and digits are compared as numbers of any length.
        pieces = re.split(r"0*([0-9]+)", names[place].casefold())
        return [(k % 2 * len(piece), piece) for k, piece in enumerate(pieces)], names[place]

    return sorted(range(len(names)), key=key)


def brief_labels(labels: Iterable[str]) -> dict[str, str]:
    """Long labels without the words that all begin with, which leaves what tells them apart."""
    labels = list(labels)
    words = [label.split(" ") for label in labels]
    n_shared = 0
    if len(labels) > 1 and max(map(len, labels)) > _LONG_LABEL:
        all_but_last = zip(*(label[:-1] for label in words), strict=False)
        n_shared = len(list(takewhile(lambda column: len(set(column)) == 1, all_but_last)))
    # A bare "1" or "B" says too little, so the words before it stay.
    while n_shared and min(len(" ".join(own[n_shared:])) for own in words) < _SHORTEST_LABEL:
        n_shared -= 1
    return {label: " ".join(own[n_shared:]) for label, own in zip(labels, words, strict=True)}


def listing(items: Iterable[str], most: int = 8) -> str:
    """For a message: `a, b, c and 5 more`, or `none`. Long items are cut short."""
    items = [item if len(item) <= 70 else item[:67] + "..." for item in items]
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return (", ".join(items[:most]) or "none") + rest


def counted(values: Iterable[str], most: int = 8) -> str:
    """`tumour (22), normal (19)`."""
    counts = Counter(value for value in values if value).most_common()
    shown = [f"{listing([value])} ({count})" for value, count in counts[:most]]
    rest = f" and {len(counts) - most:,} more" if len(counts) > most else ""
    return (", ".join(shown) or "no values") + rest
