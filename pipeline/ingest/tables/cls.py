"""GenePattern's and GSEA's CLS file: the samples' labels in the order of the matrix's columns."""

import re
from collections.abc import Sequence
from itertools import islice

from pipeline.base.errors import InputError
from pipeline.base.labels import listing
from pipeline.base.notices import Code
from pipeline.ingest.files.text import InputFile

_COUNTS = re.compile(r"\d+ \d+ 1")  # of the samples and of the classes


def read_cls(file: InputFile) -> dict[str, list[str]] | None:
    """The labels by field, or None for any other kind of file."""
    if file.container() != "text":
        return None
    lines = (words for _, text in file.lines() if (words := _words(text)))
    top = list(islice(lines, 2))
    if len(top) < 2:
        return None
    if [word.lower() for word in top[0]] == ["#numeric"]:
        return _profiles(file, [top[1], *lines])
    if not _COUNTS.fullmatch(" ".join(top[0])):
        return None
    has_names = top[1][0].startswith("#")
    names = " ".join(top[1]).removeprefix("#").split() if has_names else []
    labels = [word for words in (*top[1 + has_names :], *lines) for word in words]
    if len(labels) != int(top[0][0]):
        if not has_names:
            return None
        raise InputError(
            f"{file.name} is a CLS file that declares {top[0][0]} samples, but has {len(labels)} "
            "labels. Correct it; a label may not hold a space."
        )
    return {"class": _named(file, labels, names)}


def _words(text: str) -> list[str]:
    return [word for cell in text.split() if (word := cell.strip('",;'))]


def _named(file: InputFile, labels: list[str], names: Sequence[str]) -> list[str]:
    """GenePattern gives the first name to label 0, and GSEA to the label that comes first."""
    distinct = list(dict.fromkeys(labels))
    if not names or set(distinct) <= set(names) or not all(map(str.isdecimal, distinct)):
        return labels
    if len(distinct) == len(names) and distinct == sorted(distinct, key=int):
        return [names[distinct.index(label)] for label in labels]
    file.warn(
        Code.CLASS_LABELS,
        f"The classes of {file.name} keep their numbers: it names {listing(names)}, but its labels "
        f"come in the order {listing(distinct)}, which GenePattern and GSEA read differently. "
        "Name them with --class NAME=NUMBER.",
    )
    return labels


def _profiles(file: InputFile, lines: Sequence[list[str]]) -> dict[str, list[str]]:
    """A continuous CLS file has `#name`, and then a number for each sample, for each field."""
    profiles: list[tuple[str, list[str]]] = []
    for words in lines:
        if words[0].startswith("#"):
            profiles.append((" ".join(words).removeprefix("#").strip(), []))
        elif profiles:
            profiles[-1][1].extend(words)
    if len({len(numbers) for _, numbers in profiles}) != 1 or not profiles[0][1]:
        raise InputError(
            f"{file.name} is a continuous CLS file, so each line #NAME must be followed by one "
            "number for each sample. Correct it."
        )
    return dict(profiles)
