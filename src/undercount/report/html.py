"""A template, filled in. Every value is escaped, and the browser is told to run only our own scripts."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

import jinja2

from undercount.estimation.methods_text import CITATION


def filled(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(source), autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["digest"] = _digest
    return environment.get_template(template).render(values, source=source, citation=CITATION)


def source(name: str) -> str:
    return (files("undercount.report") / "templates" / name).read_text("utf-8")


def _digest(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
