"""After a run: test it in the second studies that its entry names."""

from functools import partial
from typing import Any
from urllib.parse import quote

from pipeline.base.errors import InputError
from pipeline.base.folders import Folder
from pipeline.base.progress import say
from pipeline.cluster.schedule import StageRunner
from pipeline.config.catalog import Entry
from pipeline.replication.replicate import Replicated, replicate
from pipeline.report.page import PAGE
from pipeline.report.redraw import redraw
from pipeline.results.replications import FOLDER


def replicate_all(entry: Entry, run_stage: StageRunner) -> list[dict[str, Any]]:
    """Their summaries. One that is finished is reused, and one that fails stops no other."""
    if not entry.replicate_in:
        return []
    done: list[Replicated] = []
    failures: list[Exception] = []
    for second in entry.replicate_in:
        stage = f"replicate in {second.name}"
        say(f"[{entry.name}] {stage}")
        try:
            done.append(run_stage(stage, partial(replicate, entry.out, second)))
        except (InputError, OSError) as error:
            say(f"The results in {entry.out} are whole, but the stage '{stage}' failed: {error}")
            failures.append(error)

    run = Folder.at(entry.out)
    page = run.read(PAGE) or b""
    links = (f"{FOLDER}/{quote(one.summary['second']['name'])}/".encode() for one in done)
    if not all(one.reused for one in done) or not all(link in page for link in links):
        run_stage("link replications", lambda: redraw(entry.out))
    if failures:
        raise failures[0]
    return [one.summary for one in done]
