"""Helpers of the first release, at their old paths."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.imputation.bayes_mi import MI
from undercount.regression import least_squares, pooled

RNG = np.random.default_rng(0)
DESIGN, RESPONSES = sm.add_constant(RNG.normal(size=(40, 2))), RNG.normal(size=(40, 6))


@pytest.mark.parametrize("clusters", [None, np.arange(40) % 7])
def test_regression_against_statsmodels(clusters):
    ours = least_squares(DESIGN, RESPONSES, clusters)
    robust = {} if clusters is None else {"cov_type": "cluster", "cov_kwds": {"groups": clusters}, "use_t": True}
    for column, response in enumerate(RESPONSES.T):
        theirs = sm.OLS(response, DESIGN).fit(**robust)
        measured = [ours.effect[:, column], ours.variance[:, column], ours.p_value[:, column]]
        np.testing.assert_allclose(measured, [theirs.params, theirs.bse**2, theirs.pvalues])


def test_pooling_against_statsmodels():
    class Imputations:
        column = -1

        def update(self):
            self.column += 1
            self.data = RESPONSES[:, self.column]

    theirs = MI(Imputations(), sm.OLS, lambda response: (response, DESIGN), burn=0, nrep=6, skip=0).fit()
    ours = pooled([least_squares(DESIGN, response[:, None]) for response in RESPONSES.T])
    np.testing.assert_allclose([ours.effect[:, 0], ours.variance[:, 0]], [theirs.params, theirs.bse**2])
    # Barnard and Rubin's formula, from statsmodels' fraction of missing information.
    np.testing.assert_allclose(1 / ours.freedom[:, 0], theirs.fmi**2 / 5 + 40 / (38 * 37 * (1 - theirs.fmi)))
