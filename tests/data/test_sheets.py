import math

import pandas as pd
import pytest

from fractb import InputError
from fractb.data.sheets import read_sheet


def rows(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.csv").write_text(text, encoding=encoding)
    return read_sheet(tmp_path / "s.csv", ("measure", "year", "value"), ("lower",))


@pytest.mark.parametrize(
    "text",
    [
        "measure,year,value\nx,2018,1234.5\n",
        'Our evidence\n\nValue , YEAR,Source,Measure\n"1,234.5",2017-2018,a report,X\n'
        "\nCompiled by the programme office\n",
        "measure;year;value\nx;2017/18;1.234,5\n",
        "measure\tyear\tvalue\n# a remark\nx\t2017 to 2019\t1 234.5 (1000-1500)\n",
    ],
)
def test_a_sheet_is_read_however_it_is_kept(tmp_path, text):
    (row,) = rows(tmp_path, text, "utf-16")
    assert (row.choice("measure", ["x"]), row.year(), row.number("value").value) == ("x", 2018, 1234.5)
    assert math.isnan(row.number("lower").value)


@pytest.mark.parametrize("cell", ["0.25", "25%", "25 %", "25% (20%-30%)", 0.25])
def test_a_share_is_a_fraction_or_a_percentage(cell):
    (row,) = read_sheet(pd.DataFrame({"year": [2018], "value": [cell]}), ("year", "value"))
    assert row.number("value", is_share=True).value == 0.25


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,value\n2018,1\n", "no row that names the columns measure, year and value"),
        ("measure,year,value\n", "no rows under its heading"),
        ("measure,year,value\nx,18,0.5\n", 'row 2: "18" in column "year" is not a year'),
        ("measure,year,value\nx,2018,25\n", "Write it like 0.25, or 25%"),
        ("measure,year,value\nx,2018,-1\n", "0 or more"),
        ("measure,year,value\nx,2018,0.5\nx,2018,1,234\n", "more cells than the heading"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        _ = [(row.year(), row.number("value", is_share=True)) for row in rows(tmp_path, text)]


def test_a_merged_cell_serves_the_rows_beside_it(tmp_path):
    found = rows(tmp_path, "year,measure,value\n2018,x,1\n2019,,2\n2018,y,3\n")
    assert [row.cells["measure"] for row in found] == ["x", "x", "y"]
