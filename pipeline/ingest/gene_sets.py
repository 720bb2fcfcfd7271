"""A collection of gene sets in the GMT format: on each line a name, a description and the genes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from pipeline.base.errors import InputError
from pipeline.base.labels import listing, tidy
from pipeline.base.notices import Code, Notice
from pipeline.ingest.files.delimited import unquote
from pipeline.ingest.files.names import numbered
from pipeline.ingest.files.text import InputFile
from pipeline.ingest.locate import locate_file

_WEIGHT = re.compile(r",\d+(\.\d+)?$")  # some of Enrichr's libraries write TP53,1.0
_FORMAT = "a set's name, a description that may be empty, and its genes, with tabs between them"


@dataclass(frozen=True)
class GeneSets:
    """The genes are in capitals, so that a collection for humans also serves for mice."""

    name: str  # of the file
    sha256: str
    members: dict[str, frozenset[str]]
    descriptions: dict[str, str]
    notices: tuple[Notice, ...] = ()

    def check_against(self, genes: Iterable[str]) -> None:
        """Refuse a collection that names its genes in another way than the series does."""
        ours = list(filter(None, genes))
        theirs = frozenset[str]().union(*self.members.values())
        if theirs.isdisjoint(gene.upper() for gene in ours):
            raise InputError(
                f"{self.name} has none of the series' genes: it has {listing(sorted(theirs), 3)}, "
                f"and the series has {listing(ours, 3)}. Give --gene-sets a collection of gene "
                "symbols, and --platform if the series has no symbols."
            )


def load_gene_sets(location: str) -> GeneSets:
    """From a file or URL. A server is asked whether its file was re-issued."""
    return read_gmt(locate_file(location, refresh=True, role="file of gene sets"))


def read_gmt(file: InputFile) -> GeneSets:
    if file.container() != "text":
        raise InputError(f"{file.name} is no GMT file, whose lines each hold {_FORMAT}.")
    names, descriptions, members, without_genes = [], [], [], []
    for number, text in file.lines():
        if text.startswith("#"):
            continue
        name, *cells = (tidy(unquote(cell)) for cell in text.split("\t"))
        if genes := frozenset(_WEIGHT.sub("", cell).upper() for cell in cells[1:] if cell):
            names.append(name or "unnamed")
            descriptions.append(cells[0])
            members.append(genes)
        elif name:
            without_genes.append(str(number))
    if not members:
        raise InputError(f"{file.name} holds no gene set. Each line of a GMT file has {_FORMAT}.")
    _check_descriptions(file, descriptions, members)
    if without_genes:
        file.warn(
            Code.GENE_SETS, f"These lines of {file.name} list no genes: {listing(without_genes)}."
        )
    if len(set(names)) < len(names):
        file.warn(
            Code.GENE_SETS,
            f"{file.name} repeats names of sets. The later ones end in #2, #3 and so on.",
        )
        names = numbered(names, "#")
    return GeneSets(
        file.name,
        file.sha256,
        dict(zip(names, members, strict=True)),
        dict(zip(names, descriptions, strict=True)),
        tuple(file.notices),
    )


def _check_descriptions(
    file: InputFile, descriptions: list[str], members: list[frozenset[str]]
) -> None:
    """Without that column, every set would lose its first gene."""
    genes = frozenset[str]().union(*members)
    like_genes = [
        text
        for text, own in zip(descriptions, members, strict=True)
        if text.upper() in genes and text.upper() not in own
    ]
    if 2 * len(like_genes) > len(descriptions) and len(set(like_genes)) > 1:
        raise InputError(
            f"The second column of {file.name} holds genes ({listing(like_genes, 3)}). Insert a "
            f"column there: each line of a GMT file has {_FORMAT}."
        )
