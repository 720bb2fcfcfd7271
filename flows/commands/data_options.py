"""The flags that say how to read a series and which samples to use, shared by the commands."""

from pathlib import Path
from typing import Annotated

import typer

from flows.commands.flags import Flag, FlagGroup, Flags, panel

SourceArgument = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="Name the series by its entry in the catalog, or give a GEO accession, a file, a URL "
        "or a Zarr store.",
    ),
]
CatalogOption = Annotated[
    Path | None,
    typer.Option(
        "--catalog",
        metavar="FILE",
        help="Read named data sets and default settings from this file. The default is "
        "SLICEWISE_CATALOG, or else data_catalog.yaml in the working directory.",
    ),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print the result as one JSON object, for scripts.")
]

_SOURCE = panel(
    "Reading the series",
    Flag(
        "samples",
        "FILE",
        "Read the sample fields from this sheet, a file or URL with a row for each sample and a "
        "column for each field.",
    ),
    Flag(
        "platform",
        "FILE",
        "Take the gene symbols from this file, URL or GPL accession. A GEO series gets its "
        "platform's by default, and 'none' declines that download.",
    ),
    Flag(
        "supplementary",
        "GLOB",
        "Take the values from the GEO series' supplementary file whose name matches this pattern.",
    ),
    Flag(
        "match",
        "name|partial|position",
        "Match the sheet's rows to the samples by name (the default), by name while allowing "
        "samples that the sheet lacks (partial), or by their order (position).",
    ),
    Flag(
        "samples_in",
        "columns|rows",
        "Say whether the table's samples are its columns or its rows. This is needed only if "
        "neither the sheet nor the table shows it.",
    ),
    Flag(
        "value_columns",
        "NAME",
        "Take the values from these columns of a table and no others. Give a heading, several "
        "with commas, a pattern such as '*.AVG_Signal', or a range FIRST..LAST. The flag can be "
        "repeated.",
        kind=list[str],
    ),
    Flag(
        "name_column",
        "NAME",
        "Take the names of a table's rows from this column, in place of the first.",
    ),
    Flag(
        "symbol_column",
        "NAME",
        "Name the platform's column of gene symbols, if its heading is not recognised.",
    ),
    Flag(
        "decimal",
        "point|comma",
        "Name the decimal mark, if numbers such as 1,234 could be read either way.",
    ),
    Flag(
        "encoding",
        "NAME",
        "Name the encoding, such as cp1251, of text that is neither Unicode nor Western European.",
    ),
)
_DESIGN = panel(
    "Choosing the samples",
    Flag(
        "response",
        "FIELD",
        "Name the sample field that the genes should explain, such as the diagnosis. `slicewise "
        "inspect` lists the fields that can serve.",
    ),
    Flag(
        "response_pattern",
        "REGEX",
        "Use only the part of the response field that this regular expression captures.",
    ),
    Flag(
        "response_kind",
        "auto|classes|continuous",
        "Treat the response as classes or as a continuous measurement. The default, auto, takes "
        "numbers with more than five distinct values as continuous.",
    ),
    Flag(
        "classes",
        "VALUE|NAME=VALUE",
        "Use the samples with this value of the response as a class. Repeat the flag for each "
        "class, in the order that you want. Values that are given the same NAME form one class.",
        kind=list[str],
        spelling="--class",
    ),
    Flag(
        "control",
        "VALUE",
        "Compare each class with this one. The default is the first --class, or else a class that "
        "is named like a control, or the lowest dose or time.",
    ),
    Flag(
        "by",
        "FIELD",
        "Name a second factor, such as the genotype or the time. The classes are also compared "
        "within each of its levels, and those differences are compared between the levels.",
    ),
    Flag(
        "contrast",
        "NAME=EXPRESSION",
        "Test this comparison too, as in 'drugs=(A+B)/2-control'. With --by, CLASS.LEVEL is one "
        "cell. Put a label with spaces or signs in backticks. The flag can be repeated.",
        kind=list[str],
    ),
    Flag(
        "field",
        "NAME=FIELD~REGEX",
        "Make a sample field, for use in any other flag, from the part of FIELD that this regular "
        "expression captures. The flag can be repeated.",
        kind=list[str],
    ),
    Flag(
        "event",
        "FIELD[=VALUE]",
        "Analyse survival: the response is a follow-up time, and this field says whether it ended "
        "in the event or was censored. Give the event's VALUE, or several with commas, unless the "
        "field holds 1 and 0, yes and no, or words such as dead and alive.",
    ),
    Flag(
        "group",
        "FIELD",
        "Name the field that marks related samples, such as the patient. They are then held out "
        "together, and the tests allow for them.",
    ),
    Flag(
        "group_pattern",
        "REGEX",
        "Use only the part of the group field that this regular expression captures.",
    ),
    Flag(
        "adjust",
        "FIELD",
        "Allow for this field, such as the batch, the age or the scan date. The flag can be "
        "repeated. Write FIELD:category, FIELD:number or FIELD:date to say how it is read.",
        kind=list[str],
    ),
    Flag(
        "dye_swaps",
        "auto|reverse|keep",
        "Reverse the signs of the log ratios of two-colour arrays whose dyes were swapped, or keep "
        "them. The default, auto, reverses them if they oppose those of the other arrays.",
    ),
    Flag(
        "keep",
        "CONDITION",
        "Use only the samples that meet this condition, such as FIELD=VALUE, FIELD!=VALUE, "
        "FIELD~REGEX or FIELD>=NUMBER. The flag can be repeated.",
        kind=list[str],
    ),
    Flag(
        "drop",
        "CONDITION",
        "Leave out the samples that meet this condition, written as for --keep. The flag can be "
        "repeated.",
        kind=list[str],
    ),
)

SourceFlags = Annotated[Flags, FlagGroup(_SOURCE, ignores_empty_text=True)]
DesignFlags = Annotated[Flags, FlagGroup(_DESIGN, ignores_empty_text=True, refuses_repeats=True)]
