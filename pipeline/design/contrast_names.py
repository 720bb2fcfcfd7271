"""A contrast's name, which is also that of its files."""

import re
from collections.abc import Sequence

from pipeline.base.labels import brief_labels

_LABEL_BYTES = 40  # a name has up to four labels, and a file's name up to 255 bytes
_NAME_BYTES = 100
_SIGNS = {r"\+": "plus", r"(?<!\w)-|-(?!\w)": "minus", "<": "under", ">": "over", "%": "pct"}


def safe_name(text: str, most_bytes: int = _NAME_BYTES) -> str:
    """Letters and digits with `_`, `.` and `-` between them: neither a path nor a formula."""
    for sign, word in _SIGNS.items():
        text = re.sub(sign, f" {word} ", text)
    text = re.sub(r"(?:[^\w.-]|_|\.{2,})+", "_", text).strip("_.-")
    return text.encode()[:most_bytes].decode(errors="ignore").rstrip("_.-") or "unnamed"


def name_parts(labels: Sequence[str]) -> list[str]:
    """A short, safe and distinct word for each label."""
    brief = brief_labels(labels)
    return distinct([safe_name(brief[label], _LABEL_BYTES) for label in labels])


def distinct(names: Sequence[str]) -> list[str]:
    """With a number after each name that repeats an earlier one, in any letter case."""
    taken: dict[str, str] = {}
    for name in names:
        numbered, number = name, 1
        while numbered.casefold() in taken:
            number += 1
            numbered = f"{name}_{number}"
        taken[numbered.casefold()] = numbered
    return list(taken.values())
