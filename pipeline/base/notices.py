"""Warnings and notes. Programs, this one included, tell them apart by code and never by wording."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, unique
from typing import Any, Literal, Self

Severity = Literal["warning", "note"]


@unique
class Code(Enum):
    """What a notice is about, with its severity and its meaning.

    A code's name in lower case is public, so it is never changed. `make docs` lists the codes in
    docs/notices.md.
    """

    # Reading the files
    ENCODING = "warning", "A file is not UTF-8, and its code page was guessed"
    DECLARED_SIZE = "warning", "A file's rows or columns are not as many as it declares"
    PART_IGNORED = "warning", "A line, a section, a total or another platform's samples is not read"
    COLUMNS_SET_ASIDE = "warning", "Columns of text, annotation or statistics are not read"
    DOUBTFUL_COLUMNS = "warning", "Columns that are read as samples may be something else"
    ORIENTATION = "warning", "It is not certain whether the samples are the rows or the columns"
    INFINITE_VALUES = "warning", "Infinite values are read as missing"
    PROBE_NAMES = "warning", "Probe names are empty, repeated, or like dates, phrases or fields"
    SAMPLE_MATCHING = "warning", "Fields were joined by position, by file name or from merged rows"
    UNMATCHED_SAMPLES = "warning", "Samples have no description, or a sheet's rows have no sample"
    GENE_SETS = "warning", "The collection has empty sets or repeated names"
    STORED = "warning", "A store holds this warning without a code that this release knows"

    # Gene symbols
    NO_SYMBOLS = "warning", "No probe has a gene symbol"
    NO_ANNOTATION = "warning", "The platform's table could not be had, or is of no use"
    UNANNOTATED_PROBES = "warning", "Some probes are not in the platform's table"
    DOUBTFUL_SYMBOLS = "warning", "The symbols look like dates, accessions or other text"

    # The design
    CLASS_LABELS = "warning", "Labels were merged, kept as numbers, or may stand for missing values"
    MISSING_COVARIATE = "warning", "Samples lack a value that is adjusted for"
    MISSING_GROUP = "warning", "Samples have no group, and count as independent"
    CENSORING_IGNORED = "warning", "A follow-up time is analysed without its event"
    DOUBTFUL_EVENT = "warning", "The values that count as the event may be the wrong ones"
    FEW_EVENTS = "warning", "There are too few events to find any but very strong effects"
    SMALL_CLASSES = "warning", "Classes have only one or two independent samples"
    NOT_ESTIMABLE = "warning", "Comparisons are left out, as the samples do not determine them"
    NO_CONTROL = "note", "No class is the control, so each is compared with the mean of the others"
    TWO_COLOUR = "note", "How the channels of two-colour arrays are read and compared"
    CONFOUNDER = "warning", "Another field goes with the response"

    # The arrays
    FAILED_SAMPLE = "warning", "Samples have no values, or differ from the rest in most probes"
    INCOMPLETE_SAMPLES = "warning", "Samples lack many values, which were imputed"
    REPLICATES = "warning", "Samples are the same array"
    MIXED_SCALES = "warning", "Some samples are on the log scale and others are linear"
    DYE_SWAP = "warning", "The signs of dye swaps were restored, or may need to be"
    RAW_COUNTS = "warning", "The values are read counts (`inspect` only)"
    UNEQUAL_DISTRIBUTIONS = "warning", "The samples' medians or spreads go with the response"
    UNEQUAL_DEPTH = "warning", "The sequencing depth goes with the response"
    UNEQUAL_SPIKE_INS = "warning", "The spike-in controls go with the response"
    HIDDEN_FACTOR = "warning", "Something that no field records, such as a batch, moves many genes"
    INFORMATIVE_GAPS = "warning", "Which values are missing goes with the response"
    INCOMPLETE_PROBES = "warning", "Most probes lack too many values to enter the signature"
    CONTROL_PROBES = "note", "Control probes or a counter's summary rows were left out"

    # The signature
    FEW_PERMUTATIONS = "warning", "Too few permutations were allowed for the test to pass"
    WEAK_PREDICTION = "warning", "The test passes, but held-out samples are predicted poorly"
    DIFFUSE_SIGNAL = "note", "All probes together predict clearly better than the signature"
    FIT = "note", "The estimator's remark on its fit"
    LOWER_DEFAULTS = "note", "The paper's recipe ran with fewer permutations and resamples"
    OPTIMISTIC_SCORE = "note", "The score by the authors' protocol is optimistic"

    # Predictions and replications
    SHARED_SAMPLES = "warning", "Samples were in the run too, so the results are too good"
    ABSENT_PROBES = "warning", "The new series lacks probes of the signature"
    PROBE_MATCHING = "warning", "Probes were matched by names that may not mean the same"
    SHIFTED = "warning", "The new series as a whole is unlike the training samples"
    FAR_FROM_TRAINING = "warning", "Single samples are unlike the training samples"
    UNSEEN_BATCH = "warning", "Samples are of a batch that the model has not seen"
    REUSED_BATCH = "warning", "Batches are taken to be the training batches of the same names"
    NOT_PREDICTED = "warning", "Samples have no value for any of the model's probes"
    NOT_SCORED = "warning", "Samples are predicted, but their response or event cannot be read"
    UNTESTED_MODEL = "warning", "The run was not tested, so its model may be fitted to noise"
    UNMATCHED_CLASSES = "warning", "A class occurs in only one of the two studies"
    DESIGN_NOT_INHERITED = "warning", "The run's groups or covariates are here too, but unused"
    REVERSED = "warning", "The levels differ the other way round in the second study"
    FEW_ARRANGEMENTS = "note", "The labels have too few arrangements for a small overall p-value"
    DAMAGED_FILE = "warning", "A run's file is missing or changed, and its intact copy was read"
    OLD_RUN = "note", "The run is of an earlier release, which kept less of what it found"
    OVERLAP_UNCHECKED = "note", "Shared samples could be looked for by their accessions only"

    def __init__(self, severity: Severity, meaning: str) -> None:
        self.severity, self.meaning = severity, meaning

    @property
    def public_name(self) -> str:
        return self.name.lower()


ABOUT_SYMBOLS = frozenset(
    {Code.NO_SYMBOLS, Code.NO_ANNOTATION, Code.UNANNOTATED_PROBES, Code.DOUBTFUL_SYMBOLS}
)


@dataclass(frozen=True)
class Notice:
    """A warning or a note for the user."""

    code: Code
    text: str
    samples: tuple[str, ...] = ()  # all that it singles out, though the text may name only a few

    @property
    def severity(self) -> Severity:
        return self.code.severity

    def as_json(self) -> dict[str, Any]:
        return {
            "code": self.code.public_name,
            "severity": self.severity,
            "text": self.text,
            "samples": list(self.samples),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """The inverse of `as_json`. A code that a later release added becomes `STORED`."""
        code = Code.__members__.get(stored["code"].upper(), Code.STORED)
        return cls(code, stored["text"], tuple(stored["samples"]))


def texts_of(notices: Iterable[Notice], severity: Severity) -> list[str]:
    """Return the sentences of the notices that have this severity."""
    return [notice.text for notice in notices if notice.severity == severity]


def notice_fields(notices: Sequence[Notice]) -> dict[str, Any]:
    """Return the fields `notices`, `warnings` and `notes` of a summary."""
    return {
        "notices": [notice.as_json() for notice in notices],
        "warnings": texts_of(notices, "warning"),
        "notes": texts_of(notices, "note"),
    }
