"""A user's own likelihood: a function that returns the data's SciPy distribution."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from fractb.arrays import Floats
from fractb.data.series import Series
from fractb.errors import InputError
from fractb.inference.observation.base import ErrorModel, Values
from fractb.models.code import Function, located, name_of
from fractb.models.schema import Setting
from fractb.models.settings import settle

_EXAMPLE = (
    'likelihood=lambda expected, sd: scipy.stats.laplace(expected, sd), noise={"sd": "lognormal(0, 1)"}'
)


class OwnErrors(ErrorModel):
    """Independent values from `function(expected, **noise)`.

    The residuals are normal scores, and the log scales make up the rest of the log density.
    """

    suits_least_squares = False

    def __init__(
        self, series: Series, function: Function | None, noise: Mapping[str, Setting], where: str
    ) -> None:
        super().__init__(series)
        if function is None:
            raise InputError(
                f'{where}: the likelihood "own" is a Python function, which no file holds. Pass it as '
                "likelihood= to fractb.fit, or again to fractb.load_run."
            )
        self.function, self.description = function, f"the likelihood {name_of(function)}"
        try:
            inspect.signature(function).bind(series.value, **noise)
        except TypeError as error:
            raise InputError(
                f"{where}: the likelihood takes the expected values, and then each name in noise= ({error}). "
                f"For example: {_EXAMPLE}"
            ) from None
        self.quantities = tuple(
            settle(f"noise.{name}", setting, None, (), f"{where}.noise.{name}")
            for name, setting in noise.items()
        )
        start = {each.name: np.array([[float(each.formula)]]) for each in self.quantities}
        trial = self._distribution(series.value[None], start)
        self.is_discrete = not hasattr(trial, "logpdf")
        if not all(
            hasattr(trial, name) for name in ("cdf", "rvs", "logpmf" if self.is_discrete else "logpdf")
        ):
            raise InputError(
                f"{where}: the likelihood must return a frozen SciPy distribution, as forecasts and checks "
                f"draw from it. For example: {_EXAMPLE}"
            )

    def _distribution(self, expected: Floats, values: Values) -> Any:
        noise = {each.name.removeprefix("noise."): values[each.name] for each in self.quantities}
        expected = np.asarray(expected)  # which a traced array refuses, so derivatives are differences
        try:
            return self.function(expected, **noise)
        except Exception as error:
            raise located(error, self.function) from error

    def _scores(self, distribution: Any, observed: Floats) -> Floats:
        rank = distribution.cdf(observed)
        if self.is_discrete:
            rank = (rank + distribution.cdf(observed - 1)) / 2
        return ndtri(np.clip(rank, 1e-9, 1 - 1e-9))

    def terms(self, observed: Floats, expected: Floats, values: Values) -> tuple[Floats, Floats]:
        distribution = self._distribution(expected, values)
        if self.is_discrete:  # the data are differenced too, and a count between whole numbers is impossible
            observed = np.round(observed)
        density = distribution.logpmf(observed) if self.is_discrete else distribution.logpdf(observed)
        scores = self._scores(distribution, observed)
        return scores, -density - scores**2 / 2

    def normal_scores(self, observed: Floats, expected: Floats, values: Values) -> Floats:
        return self._scores(self._distribution(expected, values), observed)

    @np.errstate(all="ignore")
    def simulate(self, expected: Floats, values: Values, rng: np.random.Generator) -> Floats:
        """Rows at which SciPy has no distribution give NaN."""
        is_valid = np.isfinite(self._distribution(expected, values).cdf(expected)).all(axis=1)
        own = {name: np.broadcast_to(each, (len(expected), 1))[is_valid] for name, each in values.items()}
        drawn = np.full(expected.shape, np.nan)
        distribution = self._distribution(expected[is_valid], own)
        drawn[is_valid] = distribution.rvs(size=expected[is_valid].shape, random_state=rng)
        return self.as_data(drawn)
