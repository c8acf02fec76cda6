"""The README's picture, from the simulated example: python benchmarks/picture.py docs/example.png"""

import sys

import undercount
from undercount.plots import style

if __name__ == "__main__":
    made = undercount.simulate()
    zero = made.counts.to_numpy() == 0
    with style.applied():
        figure, axes = style.panels(1, 2, sharex=True, sharey=True)
        for ax, (title, method) in zip(
            axes, {"Pseudocount 0.5": "pseudocount", "undercount": "factor"}.items(), strict=True
        ):
            style.dots(
                ax, made.truth.to_numpy()[zero], undercount.estimate(made.counts, method).composition.to_numpy()[zero]
            )
            ax.set(title=title, xlabel="True proportion in a zero cell", xlim=(1e-7, 0.03), ylim=(1e-7, 0.03))
            ax.plot([1e-7, 1], [1e-7, 1], "--", color="black", linewidth=0.8)
            style.log_axes(ax, "xy")
        axes[0].set_ylabel("Estimate")
        figure.savefig(sys.argv[1], dpi=100)
