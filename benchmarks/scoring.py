"""How an estimate is scored against held-out reads."""

import numpy as np
from scipy.stats import entropy

Z_90 = 1.645


def closed(values):
    values = np.asarray(values, float)
    return values / values.sum(axis=1, keepdims=True)


def held_out_kl(held, composition):
    return float(entropy(np.asarray(held), np.asarray(composition), axis=1).mean())


def zero_mass(kept, held, composition):
    """Reads predicted in the cells that were zero, over reads found there."""
    zero, held = np.asarray(kept) == 0, np.asarray(held)
    return (np.asarray(composition) * held.sum(axis=1, keepdims=True))[zero].sum() / held[zero].sum()


def miller_madow(counts):
    counts = np.asarray(counts)
    return entropy(counts, axis=1) + ((counts > 0).sum(axis=1) - 1) / (2 * counts.sum(axis=1))


def shannon_scores(kept, held, diversity):
    """Root mean square errors, the error's change for each doubling of depth, and coverage at 90%."""
    kept, held = np.asarray(kept), np.asarray(held)
    truth, doublings = miller_madow(held), np.log2(kept.sum(axis=1))
    scores = {}
    for prefix, index in ("", diversity.shannon.to_numpy()), ("raw_", entropy(kept, axis=1)):
        scores[f"{prefix}error"] = np.sqrt(np.mean((index - truth) ** 2))
        scores[f"{prefix}drift"] = np.polyfit(doublings, index - truth, 1)[0]
    if "shannon_low" in diversity:
        # The truth is itself measured, so each interval is widened by that noise.
        logs = np.log(np.where(held > 0, closed(held), 1))
        noise = ((closed(held) * logs**2).sum(axis=1) - entropy(held, axis=1) ** 2) / held.sum(axis=1)
        low, high = diversity.shannon_low.to_numpy(), diversity.shannon_high.to_numpy()
        scores["covered"] = np.mean(((low + high) / 2 - truth) ** 2 <= ((high - low) / 2) ** 2 + Z_90**2 * noise)
    return scores


def score(case, composition, diversity=None):
    kept, held, lossless = case
    scores = {"kl": held_out_kl(held, composition), "zero_mass": zero_mass(kept, held, composition)}
    return scores | shannon_scores(kept, held, diversity) if lossless and diversity is not None else scores


def geometric_mean(values):
    return float(np.exp(np.nanmean(np.log(np.asarray(values, float)))))
