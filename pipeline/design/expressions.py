"""--contrast NAME=EXPRESSION, written as for limma's makeContrasts. It is never evaluated."""

import re
from collections.abc import Sequence

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from sdr.core.arrays import Array

_OPERATORS = "+-*/()"
_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_TOKEN = re.compile(rf"""[-+*/()]|(?:{_QUOTED}|[^-+*/()\s`"'])+|\S""")


def split_contrast(given: str) -> tuple[str, str]:
    """The name and the expression."""
    name, _, expression = given.partition("=")
    if not name.strip() or not expression.strip():
        raise InputError(
            f"--contrast {given!r} needs a name and an expression, as in "
            "--contrast 'drugs=(A+B)/2-control'."
        )
    return name.strip(), expression


def expression_weights(given: str, names: Sequence[str]) -> Array:
    """(len(names),) the weight that the contrast gives to each class or cell."""
    from formulaic.errors import FormulaicError  # slow to import, and few runs need it
    from formulaic.utils.constraints import LinearConstraints

    # formulaic sees only placeholders, numbers and operators, never the user's own text.
    tokens = _TOKEN.findall(split_contrast(given)[1])
    neighbours = zip(["", *tokens[:-1]], tokens, [*tokens[1:], ""], strict=True)
    formula = " ".join(_placeholder(given, names, *three) for three in neighbours)
    formula = formula.replace("+ -", "-").replace("- -", "+")  # formulaic knows neither
    placeholders = [f"x{place}" for place in range(len(names))]
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            parsed = LinearConstraints.from_spec(formula, placeholders)
    except (FormulaicError, RuntimeError, ArithmeticError, ValueError):
        raise InputError(
            f"--contrast {given!r} is no weighted sum of classes. Classes can be added, "
            "subtracted, and multiplied or divided by a number other than 0, as in (A+B)/2-C. The "
            "values are logarithms, so a ratio is written A-B."
        ) from None
    weights = np.asarray(parsed.constraint_matrix, dtype=np.float64).ravel()
    if np.any(parsed.constraint_values):
        raise InputError(
            f"--contrast {given!r} adds a constant, but a contrast only weighs classes. To test "
            "against a threshold, use --min-fold."
        )
    if not weights.any():
        raise InputError(f"--contrast {given!r} compares nothing: each class has the weight 0.")
    return weights


def _placeholder(given: str, names: Sequence[str], before: str, token: str, after: str) -> str:
    """An operator or a number as it is, and `x` with its place for a name.

    A number that is a label too, such as a dose, is the label unless it multiplies or divides.
    """
    if token in _OPERATORS:
        return token
    name = re.sub(_QUOTED, lambda quoted: quoted[0][1:-1], token)
    places = _places(name, names)
    number = labels.number(token)
    if number is not None and (not places or before == "/" or after == "*"):
        return np.format_float_positional(number, trim="0")
    if len(places) == 1:
        return f"x{places[0]}"
    if places:
        raise InputError(
            f"In --contrast {given!r}, {name!r} could be more than one class or cell. Give the "
            "classes other names with --class NAME=VALUE."
        )
    raise InputError(
        f"In --contrast {given!r}, {name!r} is no class. There are: {labels.listing(names, 30)}. "
        "Put a label with spaces or signs in backticks or quotes, as in `non-tumour`."
    )


def _places(name: str, names: Sequence[str]) -> list[int]:
    """Of the names that are spelt exactly so, or else of those that mean the same."""
    for key in (labels.tidy, labels.meaning):
        if places := [place for place, known in enumerate(names) if key(known) == key(name)]:
            return places
    return []
