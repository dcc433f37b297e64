"""Renders the templates. Everything is escaped unless a template marks it safe, as it does our own SVG."""

from pathlib import Path
from typing import Any

from hil.report.text import SIMULATED, duration, printable
from hil.results.wording import counted


def render(template: str, *folders: Path, **values: Any) -> str:
    """`folders` hold further templates, which may extend those here."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader([*folders, Path(__file__).with_name("templates")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"duration": duration, "printable": printable, "counted": counted}
    return environment.get_template(template).render(SIMULATED=SIMULATED, **values)
