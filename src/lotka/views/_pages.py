"""The templates of the report and the explorer. Whatever is put into them is escaped."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from lotka._version import __version__


@cache
def _environment() -> Environment:
    loader = PackageLoader("lotka.views")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(version=__version__, **values)


def asset(name: str) -> str:
    return (files("lotka.views") / "templates" / name).read_text(encoding="utf-8")
