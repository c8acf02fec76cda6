"""The pooled tests, and each cohort's part in them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from undercount.runtime.arrays import Floats
from undercount.stats.meta_analysis import leave_one_out, pooled, support_of_others
from undercount.stats.multiplicity import adaptive_combination, family_q_values

KEYS = ["taxon_id", "rank", "term"]
# How the columns of each kind of effect begin. An index of diversity has only a mean.
PREFIXES = {"mean": "", "abundance": "abundance_", "prevalence": "prevalence_"}
LEADING = [*KEYS, "effect", "low", "high", "p_value", "q_value", "i_squared", "cohorts", "cohorts_agreeing", "name"]


def pooled_tests(fits: pd.DataFrame, information: Mapping[str, float]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each taxon, genus or index and comparison; and one for each of its cohorts and kinds of effect."""
    tests = fits.drop_duplicates(KEYS).set_index(KEYS)[["name"]]
    # A cohort whose samples all have a taxon says nothing of its prevalence, but would have no error.
    fits = fits.assign(prevalence_effect=fits.prevalence_effect.mask(fits.is_everywhere))
    kinds = [_of_kind(fits, tests.index, reading, information) for reading in PREFIXES]
    tests = pd.concat([tests, *(own for own, _ in kinds)], axis=1).reset_index()

    by_kind = tests[[f"{reading}_p" for reading in PREFIXES]].to_numpy().T
    tests["reading"] = np.array(list(PREFIXES))[np.argmin(np.nan_to_num(by_kind, nan=2), axis=0)]
    for rows in tests.groupby(["rank", "term"]).indices.values():
        tests.loc[rows, "p_value"] = adaptive_combination(by_kind[:, rows])
    for _, own in tests.groupby("rank"):
        (terms, _), (taxa, _) = pd.factorize(own.term), pd.factorize(own.taxon_id)
        family = np.full((terms.max() + 1, taxa.max() + 1), np.nan)
        family[terms, taxa] = own.p_value
        tests.loc[own.index, "q_value"] = family_q_values(family)[terms, taxa]
    tests["reading"] = tests.reading.where(tests.p_value.notna(), "")
    tests = tests[[*LEADING, *tests.columns.drop(LEADING)]]
    return tests, pd.concat([own for _, own in kinds], ignore_index=True)


def _of_kind(
    fits: pd.DataFrame, rows: pd.Index, reading: str, information: Mapping[str, float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    prefix, cohorts = PREFIXES[reading], list(information)
    names = [*(prefix + part for part in ("effect", "low", "high")), f"{reading}_p"]
    wide = fits.pivot(index=KEYS, columns="stratum", values=names).reindex(rows)
    effects, low, high, p_values = (wide[name].reindex(columns=cohorts).to_numpy(float) for name in names)
    errors = _errors(effects - low, high - effects)
    effects = np.where(is_known := (errors > 0) & ~np.isnan(p_values), effects, np.nan)

    whole, without = pooled(effects, errors), leave_one_out(effects, errors)
    signs = np.sign(effects * whole.effect[:, None])
    # The cohorts' own p-values hold in sparse taxa and unequal groups, where a ratio of means over its error does not.
    support = support_of_others(p_values, signs, np.array(list(information.values())))
    weakest = np.argmax(np.where(is_known, support, -1), axis=1)

    tests = pd.DataFrame(whole._asdict(), rows).rename(columns={"p_value": "pooled_p"})
    tests["leave_one_out_p"] = support[np.arange(len(rows)), weakest]
    tests["most_influential"] = np.array(cohorts, object)[weakest]
    tests = tests.mask(pd.Series(is_known.sum(axis=1) < 2, rows), axis=0)
    tests = tests.assign(cohorts=is_known.sum(axis=1), cohorts_agreeing=np.sum(signs > 0, axis=1))
    p_value = np.maximum(tests.pooled_p, tests.leave_one_out_p)

    row, cohort = np.nonzero(is_known)
    columns = {"effect": effects, "std_error": errors, "low": low, "high": high, "p_value": p_values}
    columns |= {f"without_{part}": getattr(without, part) for part in ("effect", "low", "high", "i_squared")}
    each = rows[row].to_frame(index=False).assign(reading=reading, cohort=np.array(cohorts, object)[cohort])
    each = each.assign(**{name: values[is_known] for name, values in (columns | {"without_p": support}).items()})
    return tests.add_prefix(prefix).assign(**{f"{reading}_p": p_value}), each


def _errors(*margins: Floats) -> Floats:
    """Those of normal estimates with these 95% intervals, which allow for few samples and for skewness.

    An end that is open, or cut off at a bound, leaves the other to tell.
    """
    return np.asarray(np.fmax(*np.where(np.isinf(margins), np.nan, margins)) / special.ndtri(0.975))
