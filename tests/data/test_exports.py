"""The layouts of other publishers and programs, with invented figures."""

import pytest

from fractb.errors import InputError

YEARS = {"2019": 45, "2020": 38}
ECDC = (
    "HealthTopic,Population,Indicator,Unit,Time,RegionCode,RegionName,NumValue,TxtValue\n"
    "Tuberculosis,All cases,Reported cases,N,2019,AT,Austria,45.000000000,\n"
    "Tuberculosis,All cases,Reported cases,N,2020,AT,Austria,38.000000000,\n"
    "Tuberculosis,All cases,Notification rate,N/100000,2019,AT,Austria,0.500000000,\n"
    "Tuberculosis,All cases,Notification rate,N/100000,2020,AT,Austria,-,\n"
)
EUROSTAT = (
    "freq,unit,geo\\TIME_PERIOD\t2019 \t2020 \t2021 \nA,NR,AT\t45 bp\t38 e\t: c\nA,RT,AT\t5 \t4 \t: \n"
    "A,NR,BE\t1 \t2 \t3 \n"
)
GHO = (
    "Id,IndicatorCode,SpatialDimType,SpatialDim,ParentLocation,Date,TimeDim,Value,NumericValue,Low,High\n"
    "7,TB_e_inc_num,COUNTRY,IND,Asia,2024-10-29T11:22:33+01:00,2020,38 [30-40],38.0,30,40\n"
    "3,TB_e_inc_num,COUNTRY,IND,Asia,2024-10-30T12:00:03+01:00,2019,45 [40-50],45.0,40,50\n"
    "9,TB_e_inc_num,COUNTRY,NPL,Asia,2024-10-29T11:22:35+01:00,2019,4 [3-5],4.0,3,5\n"
)
EXPORTS = {
    "ECDC atlas": (ECDC, {"country": "AT", "column": "Reported cases"}, YEARS),
    "ECDC daily": (
        "dateRep,day,month,year,cases,deaths\n02/12/2020,2,12,2020,38,1\n01/12/2020,1,12,2020,45,0\n",
        {},
        {"2020-12-01": 45, "2020-12-02": 38},
    ),
    "CDC WONDER": (
        '"Notes"\t"Year"\t"Year Code"\tCases\tPercent of Total\n\t"2019"\t"2019"\t45\t54%\n'
        '\t"2020 "\t"2020"\t38\t46%\n"Total"\t\t\t83\t100%\n"---"\n"Year: 2019; 2020"\n'
        '"1. Counts through June 2020 are final."\n',
        {},
        YEARS,
    ),
    "CDC weekly": (
        "Reporting Area,Current MMWR Year,MMWR WEEK,Current week\nOHIO,2023,1,45\nOHIO,2023,2,38\n",
        {},
        {"2023-01-01 to 2023-01-07": 45, "2023-01-08 to 2023-01-14": 38},
    ),
    "UKHSA": (
        'Table 1. TB notifications, England, 2019 to 2021\nYear,Number of notifications,"Rate per 100,000"\n'
        "2019,45,8.4\n2020 [note 3],38 [note 4],7.3\n2021,[x],[x]\n",
        {},
        YEARS,
    ),
    "Eurostat TSV": (EUROSTAT, {"country": "AT", "where": {"unit": "NR"}}, YEARS),
    "Eurostat SDMX": (
        "LAST UPDATE,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n21/03/24 23:00:00,F,AT,2019,20,\n"
        "21/03/24 23:00:00,T,AT,2019,45,p\n21/03/24 23:00:00,F,AT,2020,9,\n21/03/24 23:00:00,T,AT,2020,38,\n",
        {},
        YEARS,
    ),
    "GHO API": (GHO, {"country": "IND"}, YEARS),
    "Our World in Data": (
        "location,date,total_cases,new_cases,new_cases_per_million\nPeru,2020-03-01,50,45,1.5\n"
        "Peru,2020-03-02,88,38,1.2\n",
        {},
        {"2020-03-01": 45, "2020-03-02": 38},
    ),
    "Ni-kshay": (
        "Sl. No.,State/UT,2019 - Public,2019 - Total,2020 (Jan-Oct) - Public,2020 (Jan-Oct) - Total\n"
        "1,Bihar,30,45,20,38\n2,Goa,1,2,3,4\n",
        {"country": "Bihar"},
        {"2019": 45, "Jan–Oct 2020": 38},
    ),
    "part of a fiscal year": (
        "State,2020-21,2021-22,2022-23 (upto Dec 2022)\nBihar,50,45,38\n",
        {},
        {"2020/21": 50, "2021/22": 45, "Apr–Dec 2022": 38},
    ),
    "fiscal quarters": ("Quarter,Cases\nQ4 2019-20,45\nFY21 Q1,38\n", {}, {"2020 Q1": 45, "2020 Q2": 38}),
    "runs of years": ("Period,Cases\n2001-03,45\n2004-06,38\n", {}, {"2001–2003": 45, "2004–2006": 38}),
    "a register": (
        ",District register,,\n,Yr,No. of pts,Died\n,2018,nil,?\n,2019,45,2\n,2020,38,1,up to June\n,,83,3\n",
        {},
        {"2018": 0, "2019": 45, "Jan–Jun 2020": 38},
    ),
    "months of notification": (
        "Year of notification,Month of notification,Count\n2020,1,45\n2020,2,38\n",
        {},
        {"Jan 2020": 45, "Feb 2020": 38},
    ),
    "one month of each year": (
        "year,month,cases\n2019,Jan,45\n2019,Feb,6\n2020,Jan,38\n",
        {"where": {"month": "Jan"}},
        {"Jan 2019": 45, "Jan 2020": 38},
    ),
    "named days": ("Day,Infected\nDay 1,45\nDay 2,38\n", {}, {"day 1": 45, "day 2": 38}),
    "bare counts like years": (
        "1,1950\n2,2010\n3,1990\n",
        {},
        {"time 1": 1950, "time 2": 2010, "time 3": 1990},
    ),
    "bare dates with spaces": ("6 Jan 2020,45\n7 Jan 2020,38\n", {}, {"2020-01-06": 45, "2020-01-07": 38}),
}


@pytest.mark.parametrize(("text", "options", "expected"), EXPORTS.values(), ids=EXPORTS)
def test_each_export_gives_its_periods_and_values(read, text, options, expected):
    series = read(text, **options)
    names = map(series.axis.period_name, series.start, series.end)
    assert dict(zip(names, series.value, strict=True)) == expected


@pytest.mark.parametrize(("text", "unit"), [(ECDC, "N/100000"), (EUROSTAT, "RT")], ids=["ECDC", "Eurostat"])
def test_a_unit_column_marks_rates(read, text, unit):
    with pytest.raises(InputError, match="rates per 100,000"):
        read(text, country="AT", where={"unit": unit})


def test_a_country_never_takes_the_population_of_its_region(read, tmp_path):
    people = tmp_path / "people.csv"
    people.write_text("Country,Year,Population\nAsia,2019,4000\nNPL,2019,30\n")
    assert read(GHO, country="NPL", population=people).population.tolist() == [30]
    with pytest.raises(InputError, match='no rows for --country "IND"'):
        read(GHO, country="IND", population=people)
