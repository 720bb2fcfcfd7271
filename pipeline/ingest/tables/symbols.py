"""Gene symbols: which column holds them, and what a cell of it says."""

import datetime
import re
from collections.abc import Sequence
from itertools import filterfalse

from pipeline.base.errors import InputError
from pipeline.base.labels import bare_name, counted, listing, tidy
from pipeline.base.notices import Code, Notice
from pipeline.ingest.files.delimited import unquote

JOINER = " /// "

_CERTAIN = (
    *("genesymbol", "genesymbols", "symbol", "symbols", "genesym", "officialsymbol"),
    *("officialgenesymbol", "hgncsymbol", "mgisymbol", "rgdsymbol", "externalgenename"),
    *("geneassignment", "ilmngene", "ucscrefgenename", "unigenesymbol"),
    *("hugosymbol", "hugogenesymbol", "approvedsymbol", "associatedgenename"),
    "geneshortname",
)
# In some tables these hold other things, so their cells decide.
_POSSIBLE = ("gene", "genename", "featurename", "orf", "genenames", "targetid")
_ENDS_IN_SYMBOL = re.compile(r"(?!.*(alias|prev|old|synonym)).+symbols?")  # pr_gene_symbol
_MAY_HOLD_TRANSCRIPTS = re.compile(r"mrnaassignment|spotid\d*")
_NOTHING = frozenset(("", "-", "--", "---", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "NaN"))
_SEQUENCE_ACCESSION = re.compile(r"[A-Z]{1,2}\d{5,}(\.\d+)?|[A-Z]{2}_\d+(\.\d+)?|\d+")
_IDENTIFIER = re.compile(r"ENS[A-Z]*\d{6,}.*|ILMN_\d+|GI_\d+.*")
# Affymetrix lists a probe's transcripts as `accession // database // description // ...`.
_TRANSCRIPT = re.compile(r"(^|///)[^/]*// *(RefSeq|ENSEMBL|GenBank)[\w ]* // ", re.IGNORECASE)
# RefSeq's descriptions end in `(SYMBOL), mRNA.` or `(SYMBOL), transcript variant 2, mRNA.`
_IN_REFSEQ_DESCRIPTION = re.compile(r"// *RefSeq *//.* \(([^\s()]+|\S+\(\S+\)\S*)\), ")
_MOST_CATEGORIES = 12
_MONTH = "(jan|feb|mar|apr|sept?|oct|nov|dec|mrz|okt|dez)"
_DATE = re.compile(
    rf"\d\d?[-./ ] ?{_MONTH}([-./ ]\d+)?|{_MONTH}[-./ ]\d\d|\d{{4}}-\d\d-\d\d|\d\d?/\d\d?/\d+",
    re.IGNORECASE,
)


def symbol_columns(header: Sequence[str], chosen: str | None, name: str) -> list[int]:
    """The columns that may hold symbols, the likeliest first."""
    keys = [bare_name(heading) for heading in header]
    if chosen is None:
        known = [i for known in _CERTAIN + _POSSIBLE for i, key in enumerate(keys) if key == known]
        alike = (i for i, key in enumerate(keys) if "symbol" in key and i not in known)
        return known + [i for i in alike if _ENDS_IN_SYMBOL.fullmatch(keys[i])]
    if bare_name(chosen) not in keys:
        raise InputError(f"{name} has no column {chosen!r}. It has: {listing(header, 40)}.")
    return [i for i, key in enumerate(keys) if key == bare_name(chosen)]


def transcript_columns(header: Sequence[str]) -> list[int]:
    """The columns that may list transcripts, which is all that Clariom's platforms offer."""
    keys = [bare_name(heading) for heading in header]
    if set(keys) & set(_CERTAIN):
        return []
    return [i for i, key in enumerate(keys) if _MAY_HOLD_TRANSCRIPTS.fullmatch(key)]


def clean_symbols(cell: str) -> str:
    """Distinct symbols joined by ` /// `."""
    if cell.isalnum():
        return "" if cell in _NOTHING else cell
    if "//" in cell and _TRANSCRIPT.search(cell):
        return symbols_of_transcripts(cell)
    # gene_assignment: accession // symbol // title // ... /// accession // symbol // ...
    parts = [part.split("//")[min(1, part.count("//"))] for part in unquote(cell).split("///")]
    found = (tidy(symbol) for part in parts for symbol in part.split(";"))
    return JOINER.join(dict.fromkeys(symbol for symbol in found if symbol not in _NOTHING))


def symbols_of_transcripts(cell: str) -> str:
    """The symbols in the descriptions of the RefSeq transcripts that the cell lists."""
    if "//" not in cell:
        return ""
    matches = map(_IN_REFSEQ_DESCRIPTION.search, cell.split("///"))
    return JOINER.join(dict.fromkeys(match[1] for match in matches if match))


def merged(first: str, second: str) -> str:
    """The distinct symbols of two cleaned cells."""
    both = (*first.split(JOINER), *second.split(JOINER))
    return JOINER.join(dict.fromkeys(filter(None, both)))


def best_symbols(
    columns: Sequence[tuple[str, Sequence[str]]], chosen: str | None = None
) -> tuple[str, ...] | None:
    """The first of these (heading, cleaned cells) whose cells look like symbols.

    Failing that, a column that is headed as symbols is believed. So is one that the user has
    ``chosen``, who may want accessions, unless it holds a few categories.
    """
    filled = [(heading, cells, _unlike_symbols(cells)) for heading, cells in columns if any(cells)]
    for _, cells, unlike in filled:
        if not unlike:
            return tuple(cells)
    for heading, cells, _ in filled:
        if bare_name(heading) in _CERTAIN or (chosen and not _are_categories(cells)):
            return tuple(cells)
    if chosen and filled:
        raise InputError(
            f"The column {chosen!r} holds categories, not gene symbols: "
            f"{counted(filled[0][1], 4)}. Name another with --symbol-column, or give another "
            "--platform."
        )
    return None


def _some(cells: Sequence[str]) -> list[str]:
    """Enough of the cells that are not empty to judge them by, from all along the table."""
    present = list(filter(None, cells))
    return present[:: 1 + len(present) // 1000]


def _are_categories(cells: Sequence[str]) -> bool:
    present = _some(cells)
    return len(present) >= 10 and len(set(present)) <= min(_MOST_CATEGORIES, len(present) / 5)


def _unlike_symbols(cells: Sequence[str]) -> str | None:
    """What most of the cells look like, if not like symbols."""
    present = [cell.partition(JOINER)[0] for cell in _some(cells)]
    n_phrases = sum(" " in cell for cell in present)
    n_codes = sum(is_no_symbol(cell) or bool(_IDENTIFIER.fullmatch(cell)) for cell in present)
    if n_phrases + n_codes > len(present) / 2:
        return "descriptions" if n_phrases > n_codes else "accessions or numbers"
    return "a few categories" if _are_categories(cells) else None


def is_no_symbol(text: str) -> bool:
    return bool(_SEQUENCE_ACCESSION.fullmatch(text))


def unlike_warning(symbols: Sequence[str]) -> list[Notice]:
    """A warning if the series' symbols do not look like symbols."""
    if not (unlike := _unlike_symbols(symbols)):
        return []
    return [
        Notice(
            Code.DOUBTFUL_SYMBOLS,
            f"The gene symbols look like {unlike} ({listing(dict.fromkeys(_some(symbols)), 3)}), "
            "which enrichment tools may not know. --symbol-column or --platform can give others.",
        )
    ]


def date_warning(code: Code, what: str, texts: Sequence[str]) -> list[Notice]:
    """A warning if some of the texts are what Excel makes of SEPT2: 2-Sep, or its serial number."""
    dates = list(filter(_DATE.fullmatch, filterfalse(str.isalnum, filter(None, texts))))
    numbers = list(filter(str.isdecimal, texts))
    serials = list(filter(_is_date_serial, numbers))
    if len(numbers) < min(2 * len(serials), len(texts)):  # else they are identifiers like the rest
        dates += serials
    if not dates:
        return []
    return [
        Notice(
            code,
            f"{len(dates)} {what} look like dates ({listing(dict.fromkeys(dates), 3)}): Excel does "
            "this to genes such as SEPT2 and MARCH7. They are kept as they are; use a copy that "
            "has not been through a spreadsheet.",
        )
    ]


def _is_date_serial(digits: str) -> bool:
    """Whether Excel, which counts days, gives this number to a gene such as MARCH7 or DEC1."""
    if len(digits) != 5:
        return False
    date = datetime.date(1899, 12, 30) + datetime.timedelta(int(digits))
    return 1995 <= date.year <= 2040 and date.month in (2, 3, 4, 9, 10, 11, 12) and date.day <= 15
