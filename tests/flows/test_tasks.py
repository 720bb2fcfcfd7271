import errno
import html
import string
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from prefect import flow
from prefect.context import FlowRunContext, TaskRunContext

from flows import tasks
from flows.artifacts import markdown_table
from flows.runtime.connection import prefect_runtime
from pipeline.base.errors import InputError
from pipeline.base.tsv import guard
from sdr.core.blocks import in_background

MARKUP = ["<script>", "=1+1", "[a](b)", "![a](b)", "a|b", "**a**", "_a_", "`a`", "&lt;", "~~a~~"]


@given(st.lists(st.sampled_from([*MARKUP, *string.punctuation, "a"]), min_size=1).map("".join))
def test_any_text_stays_text_in_an_artifact(text):
    page = (
        MarkdownIt()
        .enable(["table", "strikethrough"])
        .render(markdown_table(f"probe\n{guard(text)}\n".encode(), "genes.tsv"))
    )
    cell = page.split("<td>")[1].split("</td>")[0]
    assert "<" not in cell
    assert html.unescape(cell) == text


@pytest.mark.parametrize(
    ("n_rows", "ending"), [(0, ""), (500, "| 499 |"), (502, "2 more in g.tsv")]
)
def test_an_artifact_shows_the_first_rows_and_counts_the_rest(n_rows, ending):
    content = "".join(f"{line}\n" for line in ["probe", *range(n_rows)])
    table = markdown_table(content.encode(), "g.tsv")
    assert table.endswith(ending) and bool(table) == bool(n_rows)
    assert "| 500 |" not in table


@pytest.mark.slow
def test_only_a_fault_that_may_pass_is_retried(monkeypatch):
    monkeypatch.setattr(tasks, "_RETRY_DELAYS", [0.0, 0.0])

    def attempts(error):
        made = []

        def stage():
            made.append(error)
            raise error

        with pytest.raises(type(error)):
            tasks.run_stage("failing", stage)
        return len(made)

    with prefect_runtime():
        assert attempts(ConnectionError()) == 3
        for lasting in (InputError(), OSError(errno.ENOSPC, "full"), ZeroDivisionError()):
            assert attempts(lasting) == 1


@pytest.mark.slow
def test_stages_in_the_background_are_tasks_of_their_flow():
    both = threading.Barrier(2, timeout=120)

    def stage():
        both.wait()
        return TaskRunContext.get().task_run

    @flow
    def side_by_side():
        started = in_background(lambda: tasks.run_stage("first", stage))
        return FlowRunContext.get().flow_run.id, [tasks.run_stage("second", stage), started()]

    with prefect_runtime():
        flow_run, task_runs = side_by_side()
    assert [(run.name, run.flow_run_id) for run in task_runs] == [
        ("second", flow_run),
        ("first", flow_run),
    ]
