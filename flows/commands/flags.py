"""Flags that are declared once, in groups, and that a command receives as one dict a group.

To add a flag, add a field to `Source`, `Design` or `Analysis` in `pipeline/config/`, and a `Flag`
of that name to `data_options.py` or `analysis_options.py`. The field is also the catalog's key.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer

from pipeline.base.errors import InputError

# Only the flags that were given, by the name of their field.
Flags = dict[str, Any]


@dataclass(frozen=True)
class Flag:
    """The flag that sets one field of the settings, which holds its default and checks it."""

    field: str
    metavar: str | None  # None for a switch
    help: str
    kind: Any = str  # list[str] can be repeated, and bool is --NAME with --no-NAME
    spelling: str | None = None  # by default the field's name, with hyphens
    panel: str | None = None

    def parameter(self, collects_repeats: bool = False) -> inspect.Parameter:
        """Return the parameter from which typer makes this flag."""
        kind = list[str] if collects_repeats and self.kind is str else self.kind
        name = self.field.replace("_", "-")
        usual = f"--{name}/--no-{name}" if self.kind is bool else f"--{name}"
        option = typer.Option(
            self.spelling or usual, metavar=self.metavar, help=self.help, rich_help_panel=self.panel
        )
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        return inspect.Parameter(
            self.field, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
        )


def panel(title: str, *flags: Flag) -> tuple[Flag, ...]:
    """Return the flags, placed under this heading of the help."""
    return tuple(replace(flag, panel=title) for flag in flags)


@dataclass(frozen=True)
class FlagGroup:
    """The flags that a parameter of the type ``Annotated[Flags, FlagGroup(...)]`` stands for."""

    flags: tuple[Flag, ...]
    ignores_empty_text: bool = False  # so that a script may pass --group "$UNSET"
    refuses_repeats: bool = False  # otherwise the last value of a flag counts

    def take_from(self, arguments: dict[str, Any]) -> Flags:
        """Remove this group's flags from ``arguments``, and return those that were given."""
        absent: list[Any] = [None, [], ""] if self.ignores_empty_text else [None, []]
        values = {flag.field: arguments.pop(flag.field) for flag in self.flags}
        for flag in self.flags if self.refuses_repeats else ():
            if flag.kind is str:
                values[flag.field] = _only_value(flag, values[flag.field] or [])
        return {field: value for field, value in values.items() if value not in absent}


def _only_value(flag: Flag, given: list[str]) -> str | None:
    values = [value for value in dict.fromkeys(given) if value]
    if len(values) > 1:
        advice = " Name a second factor with --by." if flag.field == "response" else ""
        raise InputError(
            f"--{flag.field.replace('_', '-')} takes one value, but was given "
            f"{' and '.join(map(repr, values))}.{advice}"
        )
    return values[0] if values else None


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer a group's flags in place of each keyword-only parameter that names a group."""
    groups: dict[str, FlagGroup] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        match getattr(parameter.annotation, "__metadata__", ()):
            case [FlagGroup() as group]:
                groups[name] = group
                parameters += [flag.parameter(group.refuses_repeats) for flag in group.flags]
            case _:
                parameters.append(parameter)

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        given = {name: group.take_from(arguments) for name, group in groups.items()}
        command(**arguments, **given)

    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered
