"""The commonest taxa of each group. Its table is groups x taxa: mean shares of the reads as counted."""

import numpy as np

from undercount.analyses.arrangements import shares
from undercount.analyses.context import Context
from undercount.analyses.phrases import share
from undercount.analyses.result import Result
from undercount.figures import Axis, Bars, Figure

MOST_TAXA = 12  # that a legend can tell apart


def run(context: Context) -> Result:
    study, design, by = context.genera or context.study, context.design, context.arrangement
    groups = by.categories
    # Each group has an equal say in which taxa are shown.
    weights = 1 / (groups.groupby(groups, observed=True).transform("size").to_numpy(float) * study.depth[design.tested])
    commonest = np.argsort(-(weights @ study.counts[design.tested]), kind="stable")[:MOST_TAXA]
    means = by.means(shares(study, design, commonest), groups, least=1)

    top = means.iloc[:, 0]
    caption = (
        f"Bars are mean relative abundances, as shares of the reads. The commonest is {top.name}, with "
        f"{share(top.max())}"
    )
    if share(top.min()) == share(top.max()):
        caption += " in every group."
    else:
        caption += f" where {groups.name} is {top.idxmax()}, and {share(top.min())} where it is {top.idxmin()}."
    caption += by.about_weights
    parts = [(name, values.to_numpy()) for name, values in means.items()]
    if (rest := 1 - means.sum(axis=1).to_numpy()).max() > 1e-9:
        parts.append((Bars.REST, rest.clip(0)))
    title = f"The commonest {'genera' if context.genera else 'taxa'}, by {groups.name}"
    bars = Bars(str(groups.name), by.levels, parts, Axis("Mean share of the reads", "percent"))
    return Result("Composition", means, figures=[Figure("composition", title, caption, [bars])])
