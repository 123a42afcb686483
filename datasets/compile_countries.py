"""Compile the table of countries that comes with fractb, from the publishers' files.

    python datasets/compile_countries.py FOLDER [FOLDER...]

The first folder holds WHO's files, which are read as `fractb national --who` reads them. The files of the
UN and the World Bank may be in any of the folders; `README.md` lists them.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fractb.data.publishers.countries import TABLE, write_table
from fractb.data.publishers.country import AGE_BANDS, Country, Credit, yearly
from fractb.data.publishers.who_files import WhoTable, read_who_files
from fractb.data.publishers.who_series import with_tb_figures

UN = Credit("United Nations, World Population Prospects", "2024 revision", "CC BY 3.0 IGO")
UNAIDS = Credit("UNAIDS, through the World Bank", "World Development Indicators", "CC BY 4.0")
YEARS = pd.RangeIndex(1950, 2051)
AGES = np.array([0, 1, *range(5, 101, 5)])  # where the UN's death rates begin
# The UN's bands of population: their first age, and the band of ours that each is in.
BANDS = {
    "0-4": (0, "0_4"),
    "5-14": (5, "5_14"),
    **{f"{age}-{age + 9}": (age, "15_64") for age in range(15, 65, 10)},
    "65+": (65, "65_plus"),
}
REGIONS = {
    "AFR": "Africa",
    "AMR": "Americas",
    "EMR": "Eastern Mediterranean",
    "EUR": "Europe",
    "SEA": "South-East Asia",
    "WPR": "Western Pacific",
}
FEW_PATIENTS = 100
SUCCESSORS = {"SCG": "SRB", "ANT": "CUW"}  # the UN has no rates for dissolved states
NOTES = {
    "SDN": "Population and TB figures include South Sudan until 2010, so they drop in 2011. "
    "Birth and death rates are those of today's Sudan.",
    "SRB": "The population leaves out Kosovo, as WHO's does. Notifications halve and double from 2020 on, "
    "perhaps because Kosovo's cases are counted in some years only.",
    "SCG": "This state was dissolved, and WHO's figures end in 2004. Birth and death rates are Serbia's.",
    "ANT": "This state was dissolved, and WHO's figures end in 2009. Birth and death rates are Curaçao's.",
    "COG": "This is the Republic of the Congo (Brazzaville). Its larger neighbour is DRC.",
}


class Sources:
    """The UN's and UNAIDS's tables, by ISO3 code and year."""

    def __init__(self, folders: list[Path]) -> None:
        def read(name: str) -> pd.DataFrame:
            paths = [folder / name for folder in folders if (folder / name).is_file()]
            if not paths:
                raise SystemExit(f"None of the folders holds {name}.")
            return pd.read_csv(paths[0])

        by = ["iso3", "year"]
        rates = [read("wpp2024_births_deaths_e0.csv"), read("wpp2024_projected_rates.csv")]
        self.rates = pd.concat(rates).dropna(subset="iso3").set_index(by).sort_index()
        self.population = read("wpp2024_population_by_age.csv").set_index(by).sort_index()
        self.mortality = read("wpp2024_death_rates_by_age.csv").set_index(["iso3", "period"]).sort_index()
        self.hiv = read("wdi_sh_dyn_aids_zs.csv").pivot(index="Country Code", columns="Year", values="Value")
        self.art = read("wdi_sh_hiv_artc_zs.csv").set_index("Country Code").filter(regex=r"^\d{4}$")


def whole_population(known: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """People by age in every year. Beyond a state's life they keep its ages and follow the UN's totals."""
    total = rates.births / rates.cbr
    growth = (rates.cbr - rates.cdr + rates.cnmr) / 1000
    for year in YEARS[total.isna()]:
        total[year] = total[year - 1] * np.exp(growth[year])
    nearest = np.clip(YEARS, known.index[0], known.index[-1])
    return (
        known.loc[nearest].set_axis(YEARS).mul(total.to_numpy() / total[nearest].to_numpy(), axis=0).round()
    )


def death_rates(people: pd.DataFrame, mortality: pd.DataFrame, crude: pd.Series) -> pd.DataFrame:
    """Each band's rate, scaled alike in each year so that all deaths are the UN's.

    Within a band, ages are weighed as in a stable population that grows as the band did in the last decade.
    """
    middles = [int(period[:4]) + 2.5 for period in mortality.index]
    rates = np.column_stack([np.interp(YEARS + 0.5, middles, mortality[age]) for age in mortality])
    rates = np.maximum(rates, 1e-9)
    widths = np.diff(AGES, append=110)
    hazard = rates * widths
    lived = np.exp(hazard - hazard.cumsum(axis=1)) * -np.expm1(-hazard) / rates
    growth = (np.log(people.clip(lower=1)).diff(10) / 10).bfill()
    band_of_age = np.searchsorted([first for first, _ in BANDS.values()], AGES, side="right") - 1
    deaths = pd.DataFrame(index=YEARS)
    for number, band in enumerate(BANDS):
        weights = lived * np.exp(-np.outer(growth[band], AGES + widths / 2)) * (band_of_age == number)
        deaths[band] = people[band] * (weights * rates).sum(axis=1) / weights.sum(axis=1)
    deaths = deaths.mul(crude * people.sum(axis=1) / deaths.sum(axis=1), axis=0)
    return in_our_bands(deaths) / in_our_bands(people)


def in_our_bands(table: pd.DataFrame) -> pd.DataFrame:
    return table.T.groupby({band: ours for band, (_, ours) in BANDS.items()}).sum().T


def without_tb(iso3: str, name: str, region: str, sources: Sources) -> Country:
    series = {}

    def add(key: str, values: pd.Series, credit: Credit, *notes: str, digits: int = 5) -> None:
        if figures := {int(year): float(f"{value:.{digits}g}") for year, value in values.dropna().items()}:
            series[key] = replace(yearly(key, figures, credit, filter(None, notes)), place=name)

    rates = sources.rates.loc[SUCCESSORS.get(iso3, iso3)].reindex(YEARS)
    known = sources.population.loc[iso3]
    people = whole_population(known, rates)
    first, last = known.index[[0, -1]]
    filled = (
        f"Outside {first}-{last}, carried on at the UN's rate of growth." if len(known) < len(YEARS) else ""
    )
    add("population", people.sum(axis=1), UN, filled, digits=12)
    add("birth_rate", rates.cbr / 1000, UN)
    add("death_rate", rates.cdr / 1000, UN)
    add("life_expectancy", rates.e0B, UN, digits=4)
    by_age = death_rates(people, sources.mortality.loc[SUCCESSORS.get(iso3, iso3)], rates.cdr / 1000)
    derived = "Worked out from the UN's five-year rates by age, and scaled to its deaths in each year."
    for band in AGE_BANDS:
        add(f"population_{band}", in_our_bands(people)[band], UN, filled, digits=12)
        add(f"death_rate_{band}", by_age[band], UN, derived, digits=4)
    if iso3 in sources.hiv.index:
        add("hiv_prevalence", sources.hiv.loc[iso3] / 100, UNAIDS, "At ages 15-49. 0.001 means that or less.")
    if iso3 in sources.art.index:
        add("art_coverage", sources.art.loc[iso3] / 100, UNAIDS, "Of all people with HIV.")
    return Country(
        name,
        iso3,
        REGIONS[region],
        series,
        credits=(UN, UNAIDS) if {"hiv_prevalence", "art_coverage"} & set(series) else (UN,),
        notes=(NOTES[iso3],) if iso3 in NOTES else (),
        dissolved=int(last) if iso3 in SUCCESSORS else None,
    )


def with_art_filled(countries: list[Country], notifications: WhoTable) -> list[Country]:
    """Where UNAIDS gives no ART coverage, the region's median stands in.

    It is scaled by how the country's own TB patients with HIV compare with the region's in getting ART.
    Only the square root of that ratio is used, as patients are treated sooner than others with HIV.
    """

    def patients_on_art(country: Country) -> float:
        counts = np.zeros(2)
        for row in notifications.by_year(country.iso3).values():
            for columns in (("newrel_art", "newrel_hivpos"), ("hiv_art", "hivtest_pos")):
                if np.isfinite(pair := [notifications.number(row, column) for column in columns]).all():
                    counts += pair
                    break
        return counts[0] / counts[1] if counts[1] >= FEW_PATIENTS else np.nan

    filled = []
    for country in countries:
        known = [c for c in countries if c.region == country.region and "art_coverage" in c.series]
        if "art_coverage" not in country.series:
            given = (c.series["art_coverage"] for c in known)
            usual = pd.DataFrame([pd.Series(each.value, each.start.astype(int)) for each in given]).median()
            ratio = patients_on_art(country) / np.nanmedian([patients_on_art(c) for c in known])
            coverage = (usual * np.sqrt(np.nan_to_num(ratio, nan=1))).clip(upper=0.95).round(3)
            note = (
                "UNAIDS gives no ART coverage for this place. It follows its region's, adjusted by the share "
                "of its own TB patients with HIV who get ART."
            )
            country = country.with_series(art_coverage=yearly("art_coverage", coverage.to_dict(), "", [note]))
        filled.append(country)
    return filled


def compile_table(folders: list[Path], out: Path) -> None:
    files, sources = read_who_files(folders[0]), Sources(folders)
    burden = files.tables["burden"]
    countries, iso2 = [], {}
    for iso3, rows in burden.countries.items():
        name, region, iso2[iso3] = (burden.text(rows[-1], key) for key in ("country", "g_whoregion", "iso2"))
        countries.append(with_tb_figures(without_tb(iso3, name, region, sources), files))
    write_table(with_art_filled(countries, files.tables["notifications"]), iso2, out)
    print(f"{out}: {len(countries)} countries and areas, {out.stat().st_size:,} bytes")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--out", type=Path, default=TABLE)
    arguments = parser.parse_args()
    compile_table(arguments.folders, arguments.out)
