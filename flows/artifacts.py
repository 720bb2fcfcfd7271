"""The tables and the summary, as Prefect's pages show them."""

import re

from prefect.artifacts import create_markdown_artifact

from pipeline.base.progress import printable
from pipeline.base.tsv import parse_table
from pipeline.results.differences.tables import DIFFERENCES, PAIRS
from pipeline.runs.run import Finished

_MOST_ROWS = 500
# The end of the artifact's key: its table, its description, and what stands for an empty one.
_TABLES = {
    "differences": (DIFFERENCES, "The probes that differ", "No probe differs."),
    "pairs": (PAIRS, "The pairs whose correlation differs", "No pair is listed."),
    "genes": ("genes.tsv", "The selected genes", "No gene was selected."),
}


def publish_artifacts(name: str, finished: Finished) -> None:
    key = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") or "series"
    for kind, (file, description, if_empty) in _TABLES.items():
        table = markdown_table(finished.results.read(finished.manifest, file), file) or if_empty
        create_markdown_artifact(table, key=f"{key}-{kind}", description=description)
    summary = "\n\n".join(as_text(line.strip()) for line in finished.lines() if line.strip())
    create_markdown_artifact(summary, key=f"{key}-summary", description="The run's summary")


def markdown_table(content: bytes, file: str) -> str:
    """Not a table artifact, which leaves it to the page whether a cell is read as markup."""
    lines = content.splitlines(keepends=True)
    if len(lines) < 2:
        return ""
    columns = parse_table(b"".join(lines[: 1 + _MOST_ROWS]), file)
    rows = zip(*columns.values(), strict=True)
    header, *body = (" | ".join(map(as_text, row)) for row in [columns, *rows])
    table = "\n".join(f"| {row} |" for row in [header, " | ".join(["---"] * len(columns)), *body])
    more = len(lines) - 1 - _MOST_ROWS
    return table + (f"\n\nand {more:,} more in {file}" if more > 0 else "")


def as_text(text: str) -> str:
    """Markdown and HTML both show a character reference as the character, and obey none."""
    markup = r"[<>&\\`*\[\]|~#!@$\n\t]|(?<![^\W_])_|_(?![^\W_])|:(?=/)|(?<=www)\.|^[-+=](?!\d)"
    return re.sub(markup, lambda found: f"&#{ord(found[0])};", printable(text))
