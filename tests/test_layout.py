"""The shape of the packages. `lint-imports` checks the order of the layers."""

import ast
from itertools import product
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = [file for name in ("sdr", "pipeline", "flows") for file in (ROOT / name).rglob("*.py")]
# Users' pickles and deployments name modules at the top of these, above and below their folders.
WITH_FIXED_MODULES = {"sdr", "flows"}


def imported_folders(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module:
            path = ROOT.joinpath(*node.module.split("."))
            yield path if path.is_dir() else path.parent


def test_no_two_folders_import_each_other():
    imports = {
        pair
        for file in MODULES
        for pair in product([file.parent], imported_folders(file))
        if pair[0] != pair[1] and pair[0].name not in WITH_FIXED_MODULES
    }
    assert len(imports) > 50
    assert {(a, b) for a, b in imports if (b, a) in imports} == set()


KINDS = {"Classes", "Number", "CensoredTime", "QDA", "SmoothRegression", "RiskScore"}
TELLING_ATTRIBUTES = {"continuous", "follow_up", "endpoint", "survival"}
# These know the kinds of response. The rest ask the response, or dispatch on its type.
MAY_BRANCH = (
    "sdr/design/",
    "pipeline/design/",
    "pipeline/results/formats/design.py",  # stores a design, and builds it again
    # These read or refuse the --event of a further series.
    "pipeline/prediction/labels.py",
    "pipeline/replication/design.py",
    # These only choose words and pictures.
    "pipeline/report/",
    "pipeline/results/summary.py",
    "pipeline/results/differences/summary.py",
    "pipeline/results/differences/wording.py",
)


def conditions(tree):
    for node in ast.walk(tree):
        match node:
            case ast.If(test=test) | ast.IfExp(test=test) | ast.While(test=test):
                yield test
            case ast.Assert(test=test) | ast.UnaryOp(op=ast.Not(), operand=test):
                yield test
            case ast.BoolOp(values=tests) | ast.comprehension(ifs=tests):
                yield from tests
            case ast.Compare(left=left, ops=[ast.Is() | ast.IsNot()]):
                yield left


def lines_that_branch_on_the_kind(source):
    tree, lines = ast.parse(source), set()
    for test in conditions(tree):
        value = test.value if isinstance(test, ast.NamedExpr) else test
        if isinstance(value, ast.Attribute) and value.attr in TELLING_ATTRIBUTES:
            lines.add(test.lineno)
    for node in ast.walk(tree):
        match node:
            case (
                ast.Call(func=ast.Name("isinstance"), args=[_, types])
                | ast.Compare(left=ast.Call(func=ast.Name("type")), comparators=[types])
                | ast.MatchClass(cls=types)
            ) if any(getattr(part, "id", None) in KINDS for part in ast.walk(types)):
                lines.add(node.lineno)
    return sorted(lines)


def test_each_way_of_branching_on_the_kind_of_response_is_seen():
    branches = [
        "x = 1 if response.continuous else 0",
        "x = response.follow_up is None",
        "if events := cohort.response.follow_up: pass",
        "x = y and not cohort.endpoint",
        "x = isinstance(response, Number | CensoredTime)",
        "x = type(response) is Classes",
        "match response:\n    case Classes(): pass",
    ]
    assert all(lines_that_branch_on_the_kind(source) for source in branches)
    assert not lines_that_branch_on_the_kind("x = 3 if response.follow_up.event.any() else 2")


def test_only_the_design_branches_on_the_kind_of_response():
    found = {
        name: lines
        for file in MODULES
        if not (name := file.relative_to(ROOT).as_posix()).startswith(MAY_BRANCH)
        and (lines := lines_that_branch_on_the_kind(file.read_text()))
    }
    assert found == {}, "Make it a method of the response, or use functools.singledispatch."
