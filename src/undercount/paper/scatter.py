"""The paper's scatter of truth against estimate. Its text and its caption name different designs, so both are drawn."""

from itertools import product

from matplotlib.figure import Figure

from undercount.drawing import style
from undercount.estimation.api import estimate
from undercount.estimation.simulation import Design, simulate

METHODS = ("nuclear", "pseudocount", "factor")


def figure(design: Design, seed: int) -> Figure:
    drawing, axes = style.panels(2, len(METHODS), width=10, height=6.5)
    for ax, (gamma, method) in zip(axes, product((1, 5), METHODS), strict=True):
        made = simulate(design, 100, 200, gamma=gamma, seed=seed)
        estimated = estimate(made.counts, method, seed=seed, threads=1).composition
        style.dots(ax, made.truth.to_numpy().ravel(), estimated.to_numpy().ravel())
        style.diagonal(ax)
        limits = (0, 4 * made.truth.to_numpy().mean())
        ax.set(
            title=f"{method}, gamma = {gamma}", xlabel="True proportion", ylabel="Estimate", xlim=limits, ylim=limits
        )
        ax.locator_params(nbins=4)
    drawing.suptitle(f"The {design} design, n = 100 and p = 200")
    return drawing
