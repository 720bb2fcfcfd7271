"""Draw the report of a finished run again, from its files."""

from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.base.errors import InputError
from pipeline.report.differences.files import DIFFERENCE_TABLES
from pipeline.report.drawing.findings import TABLES
from pipeline.report.page import PAGE, draw_report
from pipeline.results.directory import SUMMARY
from pipeline.results.replications import replications_of
from pipeline.results.run_folder import RESTORE, RunFolder
from pipeline.results.signature.model_file import MODEL


def redraw(run: RunFolder) -> str:
    """Draw the report again, and return where it is."""
    run.run_summary()
    run.top.require_writable("report")
    with run.exclusive(), TemporaryDirectory(prefix="slicewise-") as copy:
        summary = run.run_summary()  # again, now that no run can replace it
        names = [SUMMARY, *TABLES, *[MODEL] * bool(summary["n_genes"])]
        for name in (*names, *DIFFERENCE_TABLES * ("differences" in summary)):
            Path(copy, name).write_bytes(run.file(name))
        replications = replications_of(run)
        try:
            drawn = draw_report(Path(copy), replications)
        except Exception as error:
            if edited := [f.name for f in Path(copy).iterdir() if not run.as_written(f.name)]:
                raise InputError(
                    f"The report cannot be drawn: in {run.top}, {', '.join(sorted(edited))} "
                    f"may have been edited. {RESTORE}"
                ) from error
            raise
        run.replace(drawn)
    return str(run.top / PAGE)
