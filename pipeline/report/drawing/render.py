"""From a template and its pictures to a page that needs no other file."""

import base64
import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from pipeline.base.progress import printable
from pipeline.data.symbols import gene_name
from pipeline.report.drawing.canvas import Picture
from pipeline.report.drawing.genes import times
from pipeline.results.differences.wording import WHY_THE_CONTROL
from pipeline.results.formats.names import list_file
from pipeline.results.replications import KINDS, METRICS, VERDICTS, counts_of, own_contrasts
from pipeline.results.terminal import covariate_words

_TEMPLATES = Path(__file__).parents[1] / "templates"


def render(template: str, pictures: Mapping[str, list[Picture]], **values: Any) -> bytes:
    """``template`` extends base.html, which holds the style and the script."""
    script = (_TEMPLATES / "page.js").read_text(encoding="utf-8")
    script_hash = _base64(hashlib.sha256(script.encode()).digest())
    page = _environment().get_template(template)
    text = page.render(pictures=pictures, script=Markup(script), script_hash=script_hash, **values)
    return text.encode()


def render_figure(template: str, **values: Any) -> bytes:
    return _environment().get_template(template).render(**values).encode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_without_control_characters,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": _base64,
        "as": format,
        "counted": _counted,
        "covariate_words": covariate_words,
        "effect": _effect,
        "rate": _rate,
        "times": times,
    }
    environment.globals |= {
        "gene_name": gene_name,
        "list_file": list_file,
        "why_the_control": WHY_THE_CONTROL,
        "counts_of": counts_of,
        "own_contrasts": own_contrasts,
        "replication_words": {"kinds": KINDS, "verdicts": VERDICTS, "metrics": METRICS},
    }
    return environment


def _without_control_characters(value: Any) -> Any:
    return printable(value) if type(value) is str else value


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def _effect(value: float) -> str:
    """With its sign, and with two digits even of a slope that is small for one unit."""
    return format(value, "+.2f" if abs(value) >= 0.1 else "+.2g")


def _rate(value: float) -> str:
    """A p-value or a false discovery rate."""
    return format(value, ".2g" if value >= 0.001 else ".0e")
