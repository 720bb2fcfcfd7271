"""Each setting has its flag, and a command gets just the flags that were given."""

import typing

import pytest
import typer
from typer.testing import CliRunner

from flows.commands.analysis_options import AnalysisFlags
from flows.commands.data_options import DesignFlags, SourceFlags
from flows.commands.flags import with_flag_groups
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.config.source import Source


@pytest.mark.parametrize(
    ("flags", "settings", "without_a_flag"),
    [
        (SourceFlags, Source, {"location"}),
        (DesignFlags, Design, {"expect_samples", "expect_classes"}),
        (AnalysisFlags, Analysis, set()),
    ],
    ids=["source", "design", "analysis"],
)
def test_flags_and_catalog_keys_correspond(flags, settings, without_a_flag):
    _, group = typing.get_args(flags)
    assert {flag.field for flag in group.flags} == set(settings.model_fields) - without_a_flag


def test_zero_and_off_are_given_and_an_empty_field_name_is_not():
    app, received = typer.Typer(), []

    @app.command()
    @with_flag_groups
    def command(*, design: DesignFlags, analysis: AnalysisFlags):
        received.extend([design, analysis])

    words = '--class a --class b --group "" --no-pairs --permutations 0 --baselines ""'
    assert CliRunner().invoke(app, words).exit_code == 0
    assert received == [
        {"classes": ["a", "b"]},
        {"pairs": False, "permutations": 0, "baselines": ""},
    ]


def test_a_design_flag_of_one_value_is_not_overridden_by_its_repeat():
    app = typer.Typer()

    @app.command()
    @with_flag_groups
    def command(*, design: DesignFlags):
        assert design == {"response": "a"}

    assert CliRunner().invoke(app, "--response a --response a").exit_code == 0
    refusal = CliRunner().invoke(app, "--response a --response b").exception
    assert "--response takes one value, but was given 'a' and 'b'" in str(refusal)
