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
