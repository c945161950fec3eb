"""Filling in the pages' templates. A page without figures needs no matplotlib."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from snc.questions.statistics.summary import percent


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("snc.questions.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["percent"] = percent
    return environment.get_template(template).render(**values)
