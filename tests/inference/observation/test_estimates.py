import numpy as np
import pytest
from scipy import stats

from fractb.data.publishers.country import yearly
from fractb.inference.observation.estimates import SurveyErrors, TrackedErrors

WIDTHS = np.array([0.4, 0.3, 0.1, 0.2, 0.25])
VALUES = 1e6 * np.exp(-0.05 * np.arange(5)) + 0.25  # smooth on logs, and not whole
SERIES = yearly(
    "incidence",
    {
        2000 + k: (v, v * np.exp(-1.96 * w), v * np.exp(1.96 * w))
        for k, (v, w) in enumerate(zip(VALUES, WIDTHS, strict=True))
    },
    "",
)
EXPECTED = VALUES * np.array([1.2, 1.15, 1.1, 1.12, 1.08])


def log_density(errors):
    residuals, scales = errors.terms(VALUES, EXPECTED[None], {})
    return np.sum(-(residuals**2) / 2 - scales)


def test_surveys_are_independent_lognormals():
    exact = stats.lognorm(np.hypot(WIDTHS, 0.15), scale=EXPECTED).logpdf(VALUES).sum()
    assert log_density(SurveyErrors(SERIES, 0.15)) == pytest.approx(exact)


def test_a_tracked_estimate_is_a_level_and_a_walk_from_its_best_known_year():
    # Columns: the level, the steps into each year after the first, and each year's own scatter.
    steps = np.array([[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 1, 0], [0, 0, 1, 1]])
    loadings = np.hstack([np.full((5, 1), 0.1), 0.02 * steps, 0.005 * np.eye(5)])
    exact = stats.multivariate_normal(np.log(EXPECTED), loadings @ loadings.T).logpdf(np.log(VALUES))
    assert log_density(TrackedErrors(SERIES, None, 0.02)) == pytest.approx(exact - np.log(VALUES).sum())


def test_a_level_error_replaces_the_bounds_in_the_last_year():
    series = yearly("incidence", dict.fromkeys(range(2000, 2010), (1000.0, 990.0, 1010.0)), "")
    factor = TrackedErrors(series, None, change_error=0.02, level_error=0.3).factor
    variances = (factor**2).sum(axis=1)
    assert variances[[-1, 0]] == pytest.approx([0.3**2, 0.3**2 + 9 * 0.02**2], rel=1e-3)
