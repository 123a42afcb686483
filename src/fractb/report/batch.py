"""The overview page of a batch."""

from collections.abc import Mapping, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def batch_page(rows: Sequence[Mapping[str, Any]]) -> str:
    environment = Environment(
        loader=PackageLoader("fractb.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("batch.html").render(rows=rows)
