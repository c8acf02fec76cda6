"""Planning and running the registered analyses. Those that do not read each other's results may run side by side."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from undercount.analyses.context import Context, Plan
from undercount.analyses.registry import ANALYSES, Entry
from undercount.analyses.result import Result
from undercount.caveats import gathered
from undercount.estimation.estimate import fitted_of
from undercount.estimation.memory import of_report
from undercount.runtime.arrays import is_large
from undercount.runtime.forks import side_by_side
from undercount.runtime.machine import thread_count
from undercount.runtime.progress import silent


def plan_all(context: Context, options: Mapping[str, Any]) -> dict[str, Plan]:
    return {entry.name: _call("plan", entry, context, options) or Plan() for entry in _entries(context)}


def in_all(context: Context, plans: Collection[Plan]) -> Plan:
    """Of all that follows the fit. A small study's estimate is kept whole, since several analyses read it."""
    n, p = context.study.shape
    return Plan(
        [table for plan in plans for table in plan.tables],
        sum(plan.kept_bytes for plan in plans) + (0 if is_large(n, p) else 8 * n * p),
        max(of_report(context.study), *(plan.peak_bytes for plan in plans)),
    )


def run_all(context: Context, options: Mapping[str, Any], plans: Mapping[str, Plan]) -> dict[str, Result]:
    def run(chain: list[Entry], is_first: bool) -> dict[str, Result]:
        if is_small and not is_first:
            context.progress = silent  # which a copy of this process cannot show
        for entry in chain:
            if result := _call("run", entry, context, options):
                caveats = gathered([result.caveats, *(finding.caveats for finding in result.findings.values())])
                context.results[entry.name] = replace(
                    result, name=entry.name, design=context.optional_design, caveats=caveats
                )
        return {entry.name: context.results[entry.name] for entry in chain if entry.name in context.results}

    # A large study's steps each fill the cores, and together would take too much memory.
    is_small, entries = not is_large(*context.study.shape), _entries(context)
    if is_small:
        fitted_of(context.estimate).keep()
    # The first keeps the spare threads, which only large arrays can use.
    chains = sorted(_chains(entries), key=lambda chain: -max(plans[entry.name].peak_bytes for entry in chain))
    jobs = [partial(run, chain, place == 0) for place, chain in enumerate(chains)]
    shared = [context.estimate, context.optional_design, context.study, context.genera, context.arrangement]
    threads, plan = thread_count(context.threads) if is_small else 1, in_all(context, plans.values())
    done = side_by_side(jobs, threads, plan.kept_bytes + plan.peak_bytes, shared=list(filter(None, shared)))
    results = {name: result for own in done for name, result in own.items()}
    return {entry.name: results[entry.name] for entry in entries if entry.name in results}


def _entries(context: Context) -> list[Entry]:
    lacking = {name for name, given in (("design", context.optional_design), ("times", context.time)) if given is None}
    return [entry for entry in ANALYSES if lacking.isdisjoint(entry.needs)]


def _call(step: str, entry: Entry, context: Context, options: Mapping[str, Any]) -> Any:
    function = getattr(import_module(f"undercount.analyses.{entry.module}"), step, None)
    own = {option.name: options.get(option.name, option.default) for option in entry.options}
    return function and function(context, **own)


def _chains(entries: list[Entry]) -> list[list[Entry]]:
    """The analyses in sets that read no other set's results. The longest come first."""
    chains: list[list[Entry]] = []
    for entry in entries:
        read = [chain for chain in chains if any(earlier.name in entry.needs for earlier in chain)]
        chains = [*(chain for chain in chains if chain not in read), [*(own for chain in read for own in chain), entry]]
    return sorted(chains, key=len, reverse=True)
