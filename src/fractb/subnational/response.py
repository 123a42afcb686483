"""The national model with one place's departures from the nation, and how its outputs respond to them.

Natural history is the nation's. A place has, on logs:

- `level`: the size of its epidemic for its population, which scales every count;
- `deaths`: its deaths for each one that the model gives, through fatality or through registration;
- `transmission`: the infections that each case causes in the whole of its illness;
- `detection` and `reporting`: its rate of diagnosis, and its odds that a diagnosis is notified;
- a step in each year after the first, in the risk of disease after infection.

A place that is slower to diagnose has less transmission a day, so its trend says nothing of its detection.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy

from fractb.arrays import Floats
from fractb.inference.forward.base import Forward, Request
from fractb.inference.problem.varying.time_varying import ChangingModel
from fractb.models.expressions import TIME, Step, number, symbol
from fractb.models.model import AUXILIARY, Quantity
from fractb.models.priors import Prior
from fractb.subnational.nation import NationDraws

LEVEL, DEATHS, TRANSMISSION, DETECTION, REPORTING, STEPS = range(6)  # a place's columns; the steps go last
_NUDGE = 0.01  # of a one-sided difference, whose error is a thousandth of any spread between places
_RTOL, _ROWS_AT_ONCE = 1e-4, 4000  # a hundredth of the nudge; the rows bound memory


def departure_names(years: int) -> list[str]:
    """Those that the model reads: the columns from `TRANSMISSION` on."""
    return ["own_transmission", "own_detection", "own_reporting", *(f"own_step{n}" for n in range(1, years))]


def _with_departures(changing: ChangingModel, starts: list[float]) -> ChangingModel:
    """`starts` are those of the years, in the model's time."""
    names = departure_names(len(starts))
    transmission, detection, reporting, *steps = map(symbol, names)
    added = {name: Quantity(name, number(0), Prior("normal", (0, 1)), role=AUXILIARY) for name in names}

    def usual(name: str) -> sympy.Expr:
        return changing.time_varying.get(name, symbol(name))

    leaving = symbol("self_cure") + symbol("tb_death") + symbol("mu")
    duration = (usual("detection") + leaving) / (usual("detection") * sympy.exp(detection) + leaving)
    odds = sympy.exp(reporting)
    path = sympy.Add(*(step * Step(TIME - start) for step, start in zip(steps, starts[1:], strict=True)))
    own = {
        "beta": usual("beta") * sympy.exp(transmission * Step(TIME - starts[0])) / duration,
        "detection": usual("detection") * sympy.exp(detection),
        "reported": usual("reported") * odds / (1 + usual("reported") * (odds - 1)),
        "progression": usual("progression") * sympy.exp(path),
    }
    constant = replace(changing.constant, parameters={**changing.constant.parameters, **added})
    return replace(changing, constant=constant, time_varying=changing.time_varying | own).with_breakpoints(
        starts
    )


@dataclass(frozen=True, eq=False)
class Linearised:
    """Each output's log over the nation's is `offsets[name] + slopes[name] @ departures`, for each place."""

    offsets: Mapping[str, Floats]  # (places, years)
    slopes: Mapping[str, Floats]  # (places, years, columns)

    def at(self, name: str, departures: Floats) -> Floats:
        """(places, draws, years), for departures shaped (places, draws, columns)."""
        return self.offsets[name][:, None] + departures @ self.slopes[name].swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Response:
    """The outputs are `notifications`, `deaths`, `prevalence` per notification, `underreporting` and `odds`.

    The last is that of being missed, over the fitted years together, and is the same in each year.
    """

    forward: Forward
    typical: Mapping[str, float]
    fitted_years: int

    @property
    def columns(self) -> int:
        return STEPS + len(self.forward.requests[0].start) - 1

    def outputs(self, departures: Floats) -> dict[str, Floats]:
        """Logs over the nation's, shaped (rows, years), for rows of departures."""
        rows = np.vstack([np.zeros(self.columns), departures])
        parts = [self._solved(part) for part in np.array_split(rows, -(-len(rows) // _ROWS_AT_ONCE))]
        notified, ill, died, prevalent, unreported = (np.vstack(each) for each in zip(*parts, strict=True))
        # Those who are still ill may yet be found. Counting them would make a rising epidemic seem missed.
        ended = (
            np.trapezoid(ill[:, : self.fitted_years]) - prevalent[:, self.fitted_years - 1] + prevalent[:, 0]
        )
        odds = np.maximum(ended / np.trapezoid(notified[:, : self.fitted_years]) - 1, 1e-3)[:, None] + 0 * ill
        found = {"notifications": notified, "deaths": died, "prevalence": prevalent / notified}
        found |= {"underreporting": unreported, "odds": odds}
        logs = {
            name: np.log(np.maximum(each[1:], 1e-12) / np.maximum(each[0], 1e-12))
            for name, each in found.items()
        }
        logs["notifications"] += departures[:, [LEVEL]]
        logs["deaths"] += departures[:, [LEVEL]] + departures[:, [DEATHS]]
        return logs

    def _solved(self, rows: Floats) -> list[Floats]:
        values = {name: np.full(len(rows), value) for name, value in self.typical.items()}
        names = departure_names(self.columns - STEPS + 1)
        return self.forward(values | dict(zip(names, rows.T[TRANSMISSION:], strict=True)))

    def linearised(self, departures: Floats) -> Linearised:
        """About each row of departures."""
        count, columns = departures.shape
        nudged = departures[:, None] + _NUDGE * np.vstack([np.zeros(columns), np.eye(columns)])
        offsets, slopes = {}, {}
        for name, logs in self.outputs(nudged.reshape(-1, columns)).items():
            logs = logs.reshape(count, columns + 1, -1)
            slopes[name] = ((logs[:, 1:] - logs[:, :1]) / _NUDGE).swapaxes(1, 2)
            offsets[name] = logs[:, 0] - np.einsum("pyc,pc->py", slopes[name], departures)
        return Linearised(offsets, slopes)


def response_of(nation: NationDraws, fitted_years: int) -> Response:
    years, clock = nation.years, nation.dynamics.clock
    changing = _with_departures(nation.dynamics.changing, clock.elapsed(years).tolist())
    requests = [
        Request(name, years, years + 1, "period") for name in ("notifications", "new_cases", "deaths")
    ]
    requests += [Request(name, years, years + 1, "middle") for name in ("prevalence", "underreporting")]
    pilot = {name: np.full(2, value) for name, value in nation.typical.items()}
    pilot |= {name: np.zeros(2) for name in departure_names(len(years))} | {
        "own_detection": np.array([0, 1.0])
    }
    forward = replace(nation.dynamics, changing=changing, usual=()).forward(requests, pilot, _RTOL)
    return Response(forward, nation.typical, fitted_years)
