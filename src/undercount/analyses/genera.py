"""The tests of taxa again, on their sums by genus."""

from typing import Any

from undercount.analyses.context import Context
from undercount.analyses.differential import result_of
from undercount.analyses.result import Result


def run(context: Context, **options: Any) -> Result | None:
    return None if context.genera is None else result_of(context.genera, context, **options)
