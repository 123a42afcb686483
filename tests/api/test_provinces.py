import json
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from simulated_places import simulated_places

import fractb
from fractb.data.options import DataOptions
from fractb.data.publishers.countries import find_country
from fractb.subnational.joint import joint_draws
from fractb.subnational.nation import nation_draws
from fractb.subnational.screening import without_broken_counts
from fractb.subnational.table import read_places

PERU, HOSTILE = find_country("Peru"), "=<img src=x>"


@pytest.fixture(scope="module")
def nation():
    return fractb.national("Peru", through=2018, strata="none", mcmc=False, until=2021)


@pytest.fixture(autouse=True)
def one_national_fit(nation, monkeypatch):
    def stored(country, out, **_):
        return fractb.save_run(nation, out, overwrite=True) if out else nation

    monkeypatch.setattr(import_module("fractb.api.provinces"), "national", stored)


@pytest.fixture(scope="module")
def known(nation):
    """A file of 20 places, with their true incidence in 2018."""
    draws = nation_draws(nation, np.arange(2009.0, 2020), 200)
    table, incidence, _ = simulated_places(draws, PERU, 10, 20, np.random.default_rng(3))
    index = pd.MultiIndex.from_product(
        [[HOSTILE, *table.names[1:]], range(2009, 2019)], names=["place", "year"]
    )
    columns = {"cases": table.cases, "deaths": table.deaths, "population": table.population.round()}
    return pd.DataFrame({key: each.ravel() for key, each in columns.items()}, index).reset_index(), incidence


def test_places_add_up_and_hold_the_truth(known, nation, tmp_path, cli):
    data, incidence = known
    data.to_csv(tmp_path / "places.csv", index=False)
    square = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
    shapes = [
        {"properties": {"id": 1, "nome": name}, "geometry": square} for name in (HOSTILE, "PLACE 1", "Sea")
    ]
    (tmp_path / "map.json").write_text(json.dumps({"features": shapes}))
    flags = (
        "--deaths",
        "deaths",
        "--boundaries",
        tmp_path / "map.json",
        "--until",
        2021,
        "--out",
        tmp_path / "out",
    )
    done = cli("provinces", "Peru", tmp_path / "places.csv", *flags)
    assert done.code == 0 and "of WHO's count" in done.out and "No boundary matches: Place 2," in done.out
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<img" not in page and "Sea: no data" in page and page.count("<polygon") == 21
    rows = pd.read_csv(tmp_path / "out" / "places.csv")
    assert list(rows) == ["place", *nation.forecast] and rows["place"][0] == f"'{HOSTILE}"
    total = rows.query("place == 'Total' and observable == 'incidence' and time == 2018 and quantile == 0.5")
    assert total["value"].item() == pytest.approx(
        nation.summary["national"]["burden"]["incidence"]["median"], rel=0.03
    )
    table = pd.read_csv(tmp_path / "out" / "overview.csv")[:-1]
    assert (
        table["incidence_lower"].le(incidence).mean() >= 0.9 <= table["incidence_upper"].ge(incidence).mean()
    )
    assert "already holds" in cli("provinces", "Peru", tmp_path / "places.csv", *flags).err


def test_deaths_tell_which_places_miss_more(nation):
    """One country's correlation varies by 0.2 either way, so it takes several to show."""
    draws, correlations = nation_draws(nation, np.arange(2009.0, 2020), 200), []
    for seed in range(100, 116):
        table, _, share = simulated_places(draws, PERU, 10, 20, np.random.default_rng(seed))
        found = joint_draws(without_broken_counts(table, PERU), draws, PERU, True, {}, seed).observables
        estimate = np.median(found["missed"] / found["incidence"], axis=1)[:, 9]
        if share.any():  # in some draws the nation misses nobody
            correlations.append(np.corrcoef(estimate, share)[0, 1])
    assert np.mean(correlations) > 0.35


def test_notifications_alone_rank_no_place_by_its_share_missed(known, tmp_path):
    data = known[0].assign(
        cases=lambda d: d["cases"] * np.where((d["place"] == "Place 10") & (d["year"] == 2018), 1.6, 1)
    )
    found = fractb.provinces("Peru", data, until=2021, out=tmp_path)
    assert found.table["missed_percent"].dropna().index.tolist() == ["Total"]
    assert "rest on the prior" in repr(found) and "Share missed" not in (tmp_path / "report.html").read_text()
    shares = (found.draws["missed"] / found.draws["incidence"])[:, :, 9]
    # The places differ by a tenth of their own uncertainty. With deaths it is a fifth.
    assert np.median(shares, axis=1).std() < 0.14 * shares.std(axis=1).mean()
    assert found.departures["place"].tolist() == ["Place 10"]
    total = found.forecast.query("place == 'Total' and observable == 'notifications' and quantile == 0.5")
    assert total["value"].to_numpy() == pytest.approx(
        np.median(found.draws["notifications"].sum(axis=0), axis=0)
    )
    assert total["value"].iloc[:10].to_numpy() == pytest.approx(
        known[0].groupby("year")["cases"].sum(), rel=0.05
    )


def test_a_local_study_moves_its_own_place(known):
    sheet = pd.DataFrame(
        [["Place 3", "underreporting", 2016, "40% (35 to 45)"]], columns=["place", "measure", "year", "value"]
    )
    table = fractb.provinces("Peru", known[0], evidence=sheet, until=2019).table
    assert table["missed_percent"].idxmax() == "Place 3"


def test_a_part_of_the_nation_without_populations(known):
    data = known[0][["place", "year", "cases"]][:50]
    found = fractb.provinces("Peru", data, until=2019)
    total = found.table.loc["Total"]
    assert not found.summary["is_whole"] and "incidence_rate" not in found.table
    assert total["cases"] < total["incidence"] < 1.6 * total["cases"]


def test_a_real_files_quirks(known):
    data = known[0].copy()
    data.loc[data["year"] == 2012, "cases"] = 0
    data.loc[(data["place"] == "Place 1") & (data["year"] == 2009), "cases"] //= 10
    data = data.drop(index=25)
    data = pd.concat([data, data.groupby("year", as_index=False).sum(numeric_only=True).assign(place="Perú")])
    months = data.merge(pd.DataFrame({"month": range(1, 13)}), how="cross").eval("cases = cases / 12")
    months = months.query("year < 2018 or month < 7")
    table = without_broken_counts(read_places(months, PERU, DataOptions(), None), PERU)
    expected = known[0]["cases"].to_numpy().reshape(20, 10)[:, :9].copy()
    expected[:, 3] = expected[1, 0] = expected[2, 5] = np.nan
    assert table.cases == pytest.approx(expected, nan_ok=True)
    assert all(
        word in " ".join(table.notes)
        for word in ("as the total", "2018: left out", "2012 is set", "Place 1 in 2009")
    )


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ("population = population / 1000", {}, "not thousands"),
        ("cases = cases * 10", {}, "Check the country"),
        ("cases = cases", {"through": 2010}, "under 3 years"),
        ("cases = cases", {"until": 2018}, "after the data"),
        ("cases = cases", {"deaths": "dead"}, "dead"),
    ],
)
def test_what_cannot_be_fitted_is_named(known, change, options, words):
    with pytest.raises(fractb.InputError, match=words):
        fractb.provinces("Peru", known[0].eval(change), **options)


def test_a_file_without_places_is_asked_for_them(known):
    with pytest.raises(fractb.InputError, match="names no places"):
        fractb.provinces("Peru", known[0].drop(columns="place")[:10])
