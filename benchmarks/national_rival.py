"""Forecast from old editions with another release of fractb, for `national_skill.py --rival`.

    PYTHONPATH=RELEASE/src python benchmarks/national_rival.py EDITIONS OUT

It uses only what every release has, and keeps each forecast as soon as it is done.
"""

import argparse
import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np

from fractb.api.national import national_inputs
from fractb.data.publishers import who_files
from fractb.data.publishers.countries import all_countries, with_who_files
from fractb.errors import InputError
from fractb.forecast.predict import QUANTILES, predict
from fractb.inference.fit import infer

MANY_CASES, HORIZON = 2000, 5


def forecast(iso3: str, edition: Path) -> dict[str, list]:
    """The years ahead, and the quantiles of their notifications."""
    fit = infer(national_inputs(iso3, who=edition, mcmc=False))
    years = fit.problem.main.series.end[-1] + np.arange(HORIZON)
    draws = predict(fit.inputs, fit.problem, fit.draws(2000), years, years + 1).baseline
    return {"years": years.tolist(), "quantiles": np.nanquantile(draws, QUANTILES, axis=0).T.tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("editions", type=Path, help="A folder that holds a folder for each edition.")
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    who_files.read_who_files = cache(who_files.read_who_files)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for edition in sorted(arguments.editions.iterdir()):
        for country in all_countries():
            path = arguments.out / f"{country.iso3}-{edition.name}.json"
            try:
                notified = with_who_files(country, edition).series.get("notifications")
                if notified and notified.value[-1] >= MANY_CASES and not path.exists():
                    path.write_text(json.dumps(forecast(country.iso3, edition)))
            except InputError as error:
                print(f"{country.name}, {edition.name}: {error}")


if __name__ == "__main__":
    main()
