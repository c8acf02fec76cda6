"""Figures with a bar or a line for each taxon."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, PercentFormatter

from undercount.report import style
from undercount.report.findings import CLEAR, p_is, sizes

NAME = 44  # characters of a taxon's name
LOWER, HIGHER = style.COLOURS[0], style.COLOURS[5]
WIDEST = 3  # times the largest effect, beyond which an interval runs off the figure


def bars(means: pd.DataFrame, groups: pd.Series) -> Figure:
    """`means` is groups x taxa."""
    figure, (ax,) = style.panels(height=1.1 + 0.36 * len(means))
    parts = [(style.label(name, NAME), column.to_numpy()) for name, column in means.items()]
    colours = list(style.MANY_COLOURS[: len(parts)])
    if (rest := 1 - means.sum(axis=1).to_numpy()).max() > 1e-9:
        parts.append(("All others", rest))
        colours.append((0.85, 0.85, 0.85, 1))
    left, handles, sizes = np.zeros(len(means)), [], groups.value_counts()
    for (_, widths), colour in zip(parts, colours, strict=True):
        handles.append(ax.barh(range(len(means)), widths, left=left, color=colour, edgecolor="white", linewidth=0.4))
        left = left + widths
    ax.set_yticks(range(len(means)), [f"{style.label(level)} (n = {sizes[level]:,})" for level in means.index])
    ax.set(xlabel="Mean share of the reads", xlim=(0, 1), ylim=(len(means) - 0.5, -0.5))
    ax.set_title(style.label(groups.name), loc="left", fontsize=10)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, handles, [name for name, _ in parts])
    return figure


def drivers(loadings: list[pd.Series]) -> Figure:
    figure, axes = style.panels(1, len(loadings), height=0.9 + 0.22 * len(loadings[0]))
    for number, (ax, axis) in enumerate(zip(axes, loadings, strict=True), 1):
        ax.barh(range(len(axis)), axis, color=[HIGHER if value > 0 else LOWER for value in axis])
        ax.set_yticks(range(len(axis)), [style.label(name, 34) for name in axis.index], fontsize=8)
        ax.axvline(0, color="black", linewidth=0.8)
        ax.set(xlabel=f"Loading on axis {number}", ylim=(len(axis) - 0.4, -0.6))
        ax.xaxis.set_major_locator(MaxNLocator(3))
    return figure


def effects(tests: pd.DataFrame, title: str) -> Figure:
    """Abundance and prevalence side by side."""
    is_mean = tests.reading == "mean"
    of_mean = {f"abundance_{x}": tests[f"abundance_{x}"].mask(is_mean, tests[x]) for x in ("effect", "low", "high")}
    tests = tests.assign(way=sizes(tests), reading=tests.reading.mask(is_mean, "abundance"), **of_mean)
    tests = tests.sort_values("way", ascending=False, kind="stable")
    figure, axes = style.panels(1, 2, height=1.3 + 0.26 * len(tests), sharey=True)
    for ax, reading in zip(axes, ("abundance", "prevalence"), strict=True):
        for place, row in enumerate(tests.to_dict("records")):
            effect, low, high = (row[f"{reading}_{part}"] for part in ("effect", "low", "high"))
            colour = HIGHER if effect > 0 else LOWER
            face = colour if row["q_value"] < CLEAR and row["reading"] == reading else "white"
            ax.plot([low, high], [place, place], color=colour, linewidth=1.3)
            ax.plot(effect, place, "o", color=colour, markerfacecolor=face)
        ax.axvline(0, color="black", linewidth=0.8, linestyle="--")
    abundance, prevalence = axes
    abundance.set_yticks(range(len(tests)), [style.label(name, NAME) for name in tests.name], fontsize=9)
    right = prevalence.secondary_yaxis("right")
    right.set_ticks(range(len(tests)), [p_is(q, "q") for q in tests.q_value], fontsize=8)
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    reach = WIDEST * tests.abundance_effect.abs().fillna(0).max() or 1
    low, high = np.clip(abundance.get_xlim(), -reach, reach)
    abundance.set(xlim=(low, high), ylim=(len(tests) - 0.4, -0.6), xlabel="Abundance, fold")
    abundance.xaxis.set_major_locator(FixedLocator(_round_ratios(low, high)))
    abundance.xaxis.set_major_formatter(FuncFormatter(lambda log, _: _ratio(log)))
    prevalence.set_xlabel("Prevalence, points")
    prevalence.xaxis.set_major_locator(MaxNLocator(4))
    prevalence.xaxis.set_major_formatter(FuncFormatter(lambda difference, _: f"{100 * difference:+.3g}"))
    figure.suptitle(style.label(title, 70), fontsize=10)
    return figure


def _round_ratios(low: float, high: float) -> list[float]:
    """Their logs: powers of 10 or 2, or small steps from 1."""
    if high - low < np.log(6):
        return list(np.log([r for r in MaxNLocator(3).tick_values(np.exp(low), np.exp(high)) if r > 0]))
    base = np.log(10 if high - low > np.log(200) else 2)
    return list(base * np.asarray(MaxNLocator(3, integer=True).tick_values(low / base, high / base)))


def _ratio(log: float) -> str:
    return f"{np.exp(log):,.7g}" if log > -np.log(1.99) else f"1/{np.exp(-log):,.7g}"
