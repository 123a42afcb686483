"""Learn how national TB series move, from the countries with many cases.

    python datasets/learn_lessons.py FOLDER... [--through YEAR] [--out FILE]

Each FOLDER holds an edition of WHO's notifications and estimates, and gives the lessons of its last year, or
of YEAR. They make the forecasts from each earlier year most likely.
The result joins the table that comes with fractb.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from fractb.arrays import Floats
from fractb.countries.recipe import FIRST_YEAR
from fractb.data.publishers.countries import all_countries
from fractb.data.publishers.who_files import read_who_files
from fractb.data.publishers.who_series import with_tb_figures
from fractb.forecast.national import course
from fractb.forecast.national.lessons import TABLE, Lessons
from fractb.inference.problem.pandemic import FALL_YEARS

MANY_CASES, HORIZON = 2000, 10
# A round first guess, and the range searched.
NOTIFICATIONS = {
    "scale": (0.03, 0.005, 0.2),
    "spread": (0.5, 0.2, 2),
    "noise": (0.4, 0.05, 3),
    "slope": (1, 0.1, 5),
    "slope_years": (3, 1, 30),
    "jump_rate": (0.08, 0.005, 0.4),
    "blip_chance": (0.03, 0.005, 0.2),
    "shock": (3, 1, 10),
    "least_shock": (0.05, 0.005, 0.5),
    "lasting": (0.02, 0.016, 0.1),  # few forecasts are long enough to show it, and those put it too low
    "usual": (-0.03, -0.1, -0.001),
    "closing": (0.03, 0.001, 0.3),
    "carry": (0.3, 0.01, 1),
}
INCIDENCE = {
    "wide_gap": (0.6, 0.1, 3),
    "incidence_slope": (-0.02, -0.1, -0.001),
    "incidence_years": (6, 1, 30),
}
_PULL = 0.005  # towards the first guess, which settles the constants that hardly matter


def pasts(folder: Path, through: int | None) -> course.Past:
    """Every country with many cases in the last year, and an estimate and a count in the first."""
    files = read_who_files(folder)
    years, found = np.arange(FIRST_YEAR, (through or files.last_year) + 1.0), []
    for country in (with_tb_figures(each, files) for each in all_countries() if not each.dissolved):
        notified, incidence = country.series.get("notifications"), country.series.get("incidence")
        if (
            notified
            and incidence
            and notified.total(years[-1]) >= MANY_CASES
            and notified.total(years[0]) > 0
        ):
            found.append(course.past_of(notified, incidence, years, country.people(years + 0.5)))
    columns = [np.array([getattr(past, name) for past in found]) for name in vars(found[0])]
    return course.Past(years + 0.5, *columns[1:])


def trials(past: course.Past) -> list[tuple[int, slice, np.ndarray]]:
    """For each origin: the years known, the later ones, and which of their counts are scored."""
    scored = past.is_seen & ~np.isin(np.floor(past.middles), FALL_YEARS)
    spans = [(known, slice(known, known + HORIZON)) for known in range(course.LEAST_YEARS, len(past.middles))]
    return [(known, later, scored[:, later]) for known, later in spans]


def notifications_loss(lessons: Lessons, past: course.Past) -> float:
    """Minus the mean log density of the later counts."""
    densities = []
    for known, later, scored in trials(past)[::-2]:  # neighbouring origins say much the same
        prospect = course.prospect_of(lessons, past.first(known), past.middles[later], past.people[:, later])
        weights, means, deviations = (part[scored] for part in prospect.mixture())
        errors = (past.logs[:, later][scored][:, None] - means) / deviations
        densities.append((weights * np.exp(-0.5 * errors**2) / deviations).sum(axis=1))
    return -np.log(np.hstack(densities) + 1e-6).mean()


def incidence_errors(lessons: Lessons, past: course.Past) -> tuple[Floats, Floats]:
    """Given the later notifications: errors in the change of the rate, and how far its own slope acted."""
    errors, reach = [], []
    for known, later, scored in trials(past):
        then, years = past.first(known), past.middles[later] - past.middles[known - 1]
        notified, incidence = (
            (logs - past.people)[:, later] - (logs - past.people)[:, [known - 1]]
            for logs in (past.logs, past.incidence)
        )
        expected = course.incidence_change(lessons, notified, then.gap[:, -1], then.incidence_slope, years)
        errors.append((incidence - expected)[scored])
        reach.append(np.outer(1 - course.shared_with_notifications(lessons, then.gap[:, -1]), years)[scored])
    return np.hstack(errors), np.hstack(reach)


def best(lessons: Lessons, ranges: dict, loss) -> Lessons:
    guess, *limits = np.array(list(ranges.values())).T
    signs, start = np.sign(guess), np.log(np.abs(guess))

    def at(point: Floats) -> Lessons:
        return replace(lessons, **dict(zip(ranges, (signs * np.exp(point)).tolist(), strict=True)))

    found = minimize(
        lambda point: loss(at(point)) + _PULL * np.sum((point - start) ** 2),
        start,
        method="L-BFGS-B",
        bounds=np.sort(np.log(np.abs(limits)).T),
        options={"eps": 1e-5, "ftol": 1e-4},
    )
    return at(found.x)


def learn(past: course.Past) -> Lessons:
    lessons = Lessons(
        **{name: guess for name, (guess, *_) in (NOTIFICATIONS | INCIDENCE).items()},
        usual_gap=np.median(past.gap[:, -1]),
        usual_growth=np.median(past.people[:, -1] - past.people[:, -2]),
        incidence_error=0,
    )
    lessons = best(lessons, NOTIFICATIONS, lambda trial: notifications_loss(trial, past))
    lessons = best(lessons, INCIDENCE, lambda trial: np.log(np.abs(incidence_errors(trial, past)[0]).mean()))
    errors, reach = incidence_errors(lessons, past)
    lessons = replace(lessons, incidence_error=np.sqrt(np.sum(errors**2) / np.sum(reach**2)))
    return Lessons(**{name: float(f"{getattr(lessons, name):.3g}") for name in Lessons.__dataclass_fields__})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--through", type=int)
    parser.add_argument("--out", type=Path, default=TABLE)
    arguments = parser.parse_args()
    for folder in arguments.folders:
        past = pasts(folder, arguments.through)
        table = json.loads(arguments.out.read_text()) if arguments.out.exists() else {}
        table[f"{past.middles[-1] - 0.5:.0f}"] = numbers = vars(learn(past))
        lines = (f' "{year}": {json.dumps(table[year])}' for year in sorted(table))
        arguments.out.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        print(f"{folder}, {len(past.logs)} countries: {numbers}", flush=True)
