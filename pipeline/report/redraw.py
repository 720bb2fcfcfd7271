"""Draw the report of a finished run again, from its files."""

from pipeline.base.progress import say
from pipeline.report.page import PAGE, draw_report
from pipeline.results.record import RunRecord
from pipeline.results.replications import replications_of


def redraw(location: str) -> str:
    """Draw the report again, and return where it is."""
    folder = RunRecord.read(location).folder
    folder.top.require_writable("report")
    with folder.exclusive():
        run = RunRecord.read(location)  # again, since no run can replace it under the lock
        with run.blaming_edits():
            drawn = draw_report(run, replications_of(run))
        run.folder.replace(drawn)
    for notice in run.reading_notices:
        say(f"Warning: {notice.text}")
    return str(folder.top / PAGE)
