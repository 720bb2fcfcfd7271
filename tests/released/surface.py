"""The public surface of whichever slicewise is on the path, as lists of lines that compare."""

import csv
import inspect
import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import typer.main

import sdr

SMALL_STUDY = ("--study", "ae", "--models", "I", "--features", 6, "--methods", "save", "--runs", 2)
FLOWS = ("reanalyse", "reanalyse_many")


def slicewise(folder, *arguments):
    """Run the command line in ``folder``, with a cache of its own there. Returns its output."""
    foreign = ("PREFECT_", "DASK_", "SLICEWISE_")
    environment = {name: text for name, text in os.environ.items() if not name.startswith(foreign)}
    environment |= {
        "SLICEWISE_HOME": str(folder / "home"),
        "PREFECT_HOME": str(folder / "home" / "prefect"),
        "SLICEWISE_OFFLINE": "1",
        "PYTHONPATH": str(Path(sdr.__file__).parents[1]),
    }
    command = [sys.executable, "-c", "from flows.cli import main; main()", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def commands():
    """Each command, its arguments by position, and its flags with what they take."""

    def lines(name, command):
        yield name
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for position, argument in enumerate(arguments, 1):
            yield f"{name}: argument {position} is {argument.name}"
        for option in (p for p in command.params if p.param_type_name == "option"):
            takes = "" if option.is_flag else " VALUE"
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{name} {flag}{takes}"
                if option.multiple:
                    yield f"{name} {flag}{takes}, repeated"
                if not option.required:
                    yield f"{name} without {flag}"
        for word, subcommand in getattr(command, "commands", {}).items():
            yield from lines(f"{name} {word}", subcommand)

    return sorted(lines("slicewise", typer.main.get_command(import_module("flows.cli").app)))


def parameters(name, function):
    """A caller may rely on a parameter's name, its position and its default."""
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        yield f"{name}: {place}: {parameter.name}{default}"


def estimators():
    """Each export's parameters, and those of the methods that scikit-learn does not supply."""
    found = []
    for name in sdr.__all__:
        if inspect.isclass(estimator := getattr(sdr, name)):
            found += parameters(name, estimator)
            for method in ("fit", "transform", "predict", "predict_proba"):
                if hasattr(estimator, method):
                    found += parameters(f"{name}.{method}", getattr(estimator, method))
            for method in ("fit_transform", "get_feature_names_out", "score"):
                found += [f"{name}.{method}"] * hasattr(estimator, method)
    return sorted(found)


def fitted_attributes(estimator):
    return sorted(name for name in vars(estimator) if name.endswith("_") and name[0] != "_")


def flows():
    module = import_module("flows.reanalysis")
    found = []
    for name in FLOWS:
        flow = getattr(module, name)
        found += [f"{name} is named {flow.name}", *parameters(name, flow.fn)]
    return sorted(found)


def json_fields(value, path=""):
    """The path of every field, with the kind of its value unless that is null."""
    found = {path} if path else set()
    if isinstance(value, dict):
        for key, item in value.items():
            found |= json_fields(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            found |= json_fields(item, f"{path}[]")
    elif value is not None:
        kind = {bool: "boolean", str: "text"}.get(type(value), "number")
        found.add(f"{path}: {kind}")
    return found


def read_table(file):
    with file.open(encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


def outputs(folder):
    """The files on top of a results folder, their tables' columns and their JSON fields."""
    found = set()
    for file in folder.iterdir():
        if file.is_file() and not file.name.startswith("."):
            found.add(file.name)
        if file.suffix == ".tsv":
            header = file.read_text(encoding="utf-8").split("\n")[0]
            found |= {f"{file.name}: {column}" for column in header.split("\t")}
        elif file.suffix == ".json":
            found |= {file.name + field for field in json_fields(json.loads(file.read_text()))}
    # Under these, the keys are data: the names of stages, figures and input files.
    data = (".stage_seconds.", ".blocks.", ".files.", "latest.json.genes.")
    return sorted(line for line in found if not any(part in line for part in data))


def emptied(folder):
    """The beginnings of those lines of `outputs` that a null or an empty list leaves out."""
    fields = json_fields(json.loads((folder / "summary.json").read_text()))
    contents = ((field + ".", field + "[", field + ":") for field in fields if ": " not in field)
    empty = (starts for starts in contents if not any(one.startswith(starts) for one in fields))
    return tuple(f"summary.json{start}" for starts in empty for start in starts)


def printed_fields(folder):
    """The fields that `--json` prints, apart from `predict`, which prints its summary.json."""
    asked = {"inspect": ("inspect", "series.zarr"), "cache show": ("cache", "show")}
    return sorted(
        f"{name} {field}"
        for name, words in asked.items()
        for field in json_fields(json.loads(slicewise(folder, *words, "--json")))
        if not field.startswith((".fields.dose.", ".fields.patient."))  # a key for each value
        and (not field.startswith(".kinds.") or field.startswith(".kinds.series"))
    )
