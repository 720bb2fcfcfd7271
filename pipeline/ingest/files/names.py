"""Names of samples and probes: keeping them distinct, and matching them across files."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from pipeline.base.errors import InputError
from pipeline.base.labels import bare_name, caseless, listing
from pipeline.base.notices import Code
from pipeline.ingest.files.text import InputFile

_SAMPLE_HEADINGS = re.compile(r"(sample|patient|subject|array)s?(id|name)?|geoaccession|gsm")
_PROBE_HEADINGS = re.compile(r"idref|(probe|probeset|gene|feature|transcript)s?(id|name)?|.*symbol")
_RAW_FILE = r"\.(cel|txt|gpr|idat|chp|[bs]am|cram|f(ast)?q|sf|h5|tsv|tab|counts|results)(\.gz)?$"
_SIGNAL = r"[\W_](avg[\W_]?signal|signal|counts?|tpm|[fr]pkm)$|^avg[\W_]?signal[\W_]"


def is_sample_heading(heading: str) -> bool:
    """Whether a column with this heading holds names of samples, as `Sample ID` does."""
    return bool(_SAMPLE_HEADINGS.fullmatch(bare_name(heading)))


def is_probe_heading(heading: str) -> bool:
    """Whether a column with this heading holds names of probes or genes, as `ID_REF` does."""
    return bool(_PROBE_HEADINGS.fullmatch(bare_name(heading)))


def _repeated(names: Sequence[str]) -> list[str]:
    if len(set(names)) == len(names):
        return []
    return [name for name, count in Counter(names).items() if count > 1]


def numbered(names: Iterable[str], joiner: str, key: Callable[[str], str] = str) -> list[str]:
    """Later copies of a name get a number: a, a#2, a#3."""
    names = list(names)
    taken, copies, result = set(map(key, names)), Counter[str](), []
    for name in names:
        copies[key(name)] += 1
        distinct = name
        if copies[key(name)] > 1:
            while key(distinct := f"{name}{joiner}{copies[key(name)]}") in taken:
                copies[key(name)] += 1
            taken.add(key(distinct))
        result.append(distinct)
    return result


def distinct_probes(names: Sequence[str], file: InputFile) -> tuple[str, ...]:
    """Empty and repeated probe names are made distinct, with a warning; no row is lost."""
    if "" in names:
        file.warn(
            Code.PROBE_NAMES,
            f"{file.name} has {names.count('')} probes without a name, called 'unnamed'.",
        )
        names = [name or "unnamed" for name in names]
    if repeated := _repeated(names):
        file.warn(
            Code.PROBE_NAMES,
            f"{file.name} repeats {len(repeated):,} probe names ({listing(repeated, 4)}). "
            "Every row is kept; the later ones end in #2, #3 and so on.",
        )
        names = numbered(names, "#")
    return tuple(names)


def distinct_samples(names: Sequence[str], file: InputFile) -> tuple[str, ...]:
    """An empty or repeated sample name is an error, since a label could meet the wrong sample."""
    if "" in names:
        raise InputError(f"Sample {names.index('') + 1} of {file.name} has no name. Give it one.")
    if repeated := _repeated(names):
        raise InputError(
            f"{file.name} names more than one sample {listing(repeated)}. Give each its own name."
        )
    return tuple(names)


def loose(name: str) -> str:
    """What survives R's make.names (X1, a.b), Excel (007 to 7) and a raw file's extension."""
    name = re.sub(r"\.(cel|txt|gpr|idat)(\.gz)?$", "", caseless(name))
    name = re.sub(r"[\W_]", ".", re.sub(r"^x(?=[\d.])", "", name))
    return name.lstrip("0") if name.isdigit() else name


@lru_cache(maxsize=1 << 16)
def stem(name: str) -> str:
    """As `loose`, and ctl1 for `aligned/ctl1.bam` or `ctl1.AVG_Signal`."""
    name = caseless(name)
    if re.search(_RAW_FILE, name) or name.startswith(("/", "./", "../", "~/")):
        name = re.sub(_RAW_FILE, "", re.split(r"[/\\]", name.rstrip("/"))[-1])
    return loose(re.sub(_SIGNAL, "", name))


def match_samples(wanted: Sequence[str], offered: Sequence[str]) -> list[int | None]:
    """As `match_names`, and a name also matches the path of its file."""
    return match_names(wanted, offered, (str, caseless, loose, stem))


def match_within_paths(paths: Sequence[str], offered: Sequence[str]) -> list[int | None]:
    """For each path, the longest offered name that it holds, if no other path takes that name.

    This finds ctl1 in `star/ctl1/Aligned.out.bam`, `GSM12_ctl1.CEL` and R's `aligned.ctl1.bam`.
    A bare number could be any part of a path, so it matches none.
    """
    places: dict[tuple[str, ...], list[int]] = {}
    for index, name in enumerate(offered):
        if not name.isdigit():
            places.setdefault(_words(name), []).append(index)
    found: list[int | None] = []
    for path in paths:
        words = _words(path) if is_path(path) else ()
        spans = (words[i:j] for j in range(len(words) + 1) for i in range(j))
        held = {span for span in spans if span in places}
        longest = [span for span in held if len(span) == max(map(len, held))]
        is_one = len(longest) == 1 and len(places[longest[0]]) == 1
        found.append(places[longest[0]][0] if is_one else None)
    takers = Counter(found)
    return [index if takers[index] == 1 else None for index in found]


def is_path(name: str) -> bool:
    """Whether a sample is named after its file."""
    return bool(re.search(_RAW_FILE, name.lower())) or name.count("/") > 1


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", caseless(name)))


def match_names(
    wanted: Sequence[str],
    offered: Sequence[str],
    keys: Sequence[Callable[[str], str]] = (str, caseless, loose),
) -> list[int | None]:
    """For each wanted name, its index among the offered. A looser match must be one to one."""
    found: list[int | None] = [None] * len(wanted)
    for key in keys:
        used = set(found)
        free: dict[str, list[int]] = {}
        for index, name in enumerate(offered):
            if name and index not in used:
                free.setdefault(key(name), []).append(index)
        unmatched = {i: key(name) for i, name in enumerate(wanted) if found[i] is None}
        counts = Counter(unmatched.values())
        for i, name in unmatched.items():
            if counts[name] == 1 and len(free.get(name, ())) == 1:
                found[i] = free[name][0]
        if None not in found:
            break
    return found
