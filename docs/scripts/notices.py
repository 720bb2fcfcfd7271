"""The page of warnings and notes, from their declared codes."""

from pipeline.base.notices import Code

_INTRODUCTION = """\
# Warnings and notes

<!-- `make docs` writes this page from pipeline/base/notices.py. -->

`inspect --json`, and the `summary.json` of a run, a prediction or a replication, list them under
`notices`.

| Key | Content |
|---|---|
| `code` | One of those below. Test this in a script: codes stay, while sentences may be reworded |
| `severity` | A `warning` may change what the results mean. A `note` says what was done |
| `text` | The sentences that the terminal and the report show |
| `samples` | All the samples that it singles out, even if the text names only a few. Else empty |

A code can occur more than once. Results that an earlier release wrote have only the sentences.

## The codes

| Code | Severity | Meaning |
|---|---|---|
"""


def notice_reference() -> str:
    """Return the text of docs/notices.md."""
    rows = (f"| `{code.public_name}` | {code.severity} | {code.meaning} |\n" for code in Code)
    return _INTRODUCTION + "".join(rows)
