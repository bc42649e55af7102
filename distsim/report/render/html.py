"""A document as HTML. Jinja escapes every text, and the page may load nothing from anywhere."""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from distsim.report.document import Document

_HYPHENATED_ID = re.compile(r"((?<!\S)\S{1,20}-[A-Z\d]\S{0,20}(?!\S))")


def as_page(document: Document) -> str:
    """Renders one file that works offline: it carries Plotly's script if it has plots."""
    plots = [plot for chapter in document.chapters for plot in chapter.plots]
    page = _templates().get_template("page.html")
    return page.render(document=document, plots=plots, plotly=_plotly_script() if plots else "")


def as_fragment(document: Document) -> str:
    """Renders text and tables only, in the style of the notebook that shows them."""
    return _templates().get_template("fragment.html").render(document=document)


@cache
def _templates() -> Environment:
    loader = PackageLoader("distsim.report.render")
    templates = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters["unbroken"] = _unbroken
    return templates


def _unbroken(text: str) -> Markup:
    """Escapes a text, and keeps each id such as CP-017 on one line."""
    parts = _HYPHENATED_ID.split(text)
    # A split on one group puts what the group matched at the odd places.
    parts[1::2] = [Markup('<span class="id">{}</span>').format(item) for item in parts[1::2]]
    return Markup("").join(parts)


def _plotly_script() -> str:
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'plotly'")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
