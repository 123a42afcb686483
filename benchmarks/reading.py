"""Time reading WHO's notifications and a line list of a million patients, beside pandas.read_csv.

    python benchmarks/reading.py [TB_notifications.csv] [--out reading.md]

WHO's file is grown to 3 MB and to 30 MB by repeating its rows under new names, and one country is read.
The line list is invented, and counted by month: whole, for one district, and with a time of day in each date.
Yearly counts of invented facilities are added up.
pandas is timed on `read_csv` alone. Every reading runs in a new process, so no cache is warm, and imports
are not timed.
"""

import argparse
import csv
import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from fractb.data.options import DataOptions
from fractb.data.read import read_series

COUNTRY, DISTRICT = "India", "District 7"
NAMING_COLUMNS = ("country", "iso2", "iso3", "iso_numeric")
CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}


def with_fractb(path: Path, options: DataOptions, clock: str) -> tuple[float, list[float]]:
    started = CLOCKS[clock]()
    series = read_series(path, options)
    return CLOCKS[clock]() - started, series.value.tolist()


def with_pandas(path: Path, options: DataOptions, clock: str) -> tuple[float, list[float]]:
    started = CLOCKS[clock]()
    table = pd.read_csv(path, low_memory=options.count_rows)
    seconds = CLOCKS[clock]() - started
    if options.sum_over:
        return seconds, table.groupby("year")["cases"].sum().tolist()
    if not options.count_rows:
        return seconds, table.loc[table["country"] == options.country, "c_newinc"].dropna().tolist()
    chosen = table[table["district"] == options.country] if options.country else table
    return seconds, chosen["notified"].str[:7].value_counts().sort_index().tolist()


def write_line_list(target: Path, rows: int, with_times: bool) -> None:
    """Patients in no order, over ten years and twenty districts."""
    random = np.random.default_rng(1)
    moments = np.datetime64("2014-01-01T00:00:00") + random.integers(3652 * 86_400, size=rows)
    columns = {
        "case_id": np.arange(1, rows + 1),
        "notified": np.datetime_as_string(moments, unit="s" if with_times else "D"),
        "district": random.choice([f"District {number}" for number in range(20)], rows),
        "sex": random.choice(["F", "M"], rows),
        "age": random.integers(90, size=rows),
        "site": random.choice(["pulmonary", "pleural", "lymph node"], rows),
    }
    pd.DataFrame(columns).to_csv(target, index=False)


def write_facilities(target: Path, facilities: int) -> None:
    rows = pd.MultiIndex.from_product([[f"Clinic {n}" for n in range(facilities)], range(2015, 2024)])
    counts = pd.Series(np.random.default_rng(1).poisson(20, len(rows)), rows, name="cases")
    counts.rename_axis(["facility", "year"]).to_csv(target)


def grow(source: Path, target: Path, size: int) -> None:
    """Write all of the source, then renamed copies of its rows until the target has `size` bytes."""
    with source.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    naming = {header.index(name) for name in NAMING_COLUMNS}
    with target.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerows([header, *rows])
        for copy in count(1):
            for row in rows:
                if file.tell() >= size:
                    return
                writer.writerow(f"{cell}-{copy}" if at in naming else cell for at, cell in enumerate(row))


def cases(path: Path, whos_file: Path | None, rows: int) -> Iterator[tuple[str, DataOptions]]:
    """Write each file to `path` in turn, and give its name and how it is read."""
    for size in (3_000_000, 30_000_000) if whos_file else ():
        grow(whos_file, path, size)
        yield "WHO's file, one country", DataOptions(country=COUNTRY)
    write_line_list(path, rows, with_times=False)
    yield f"{rows:,} patients", DataOptions(count_rows=True, period="month")
    yield "The same, one district", DataOptions(count_rows=True, period="month", country=DISTRICT)
    write_line_list(path, rows, with_times=True)
    yield "All, with times of day", DataOptions(count_rows=True, period="month")
    for facilities in (5_000, 50_000):
        write_facilities(path, facilities)
        yield f"A sum over {facilities:,} facilities", DataOptions(sum_over=("facility",))


def median_time(reader: Callable, arguments: tuple, repeats: int) -> tuple[float, list[float]]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        runs = [pool.apply(reader, arguments) for _ in range(repeats)]
    return statistics.median(seconds for seconds, _ in runs), runs[0][1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path, nargs="?", help="WHO's notifications file")
    parser.add_argument("--repeats", type=int, default=3, help="readings to take the median of")
    parser.add_argument("--rows", type=int, default=1_000_000, help="patients in the line list")
    parser.add_argument("--clock", choices=CLOCKS, default="wall", help="cpu, on a machine that is busy")
    parser.add_argument("--out", type=Path, help="a file that keeps the table as it grows")
    arguments = parser.parse_args()
    lines = ["| File | Size | fractb | pandas.read_csv | Ratio |\n| --- | --- | --- | --- | --- |"]
    print(lines[0])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cases.csv"
        for name, options in cases(path, arguments.file, arguments.rows):
            ours, values = median_time(with_fractb, (path, options, arguments.clock), arguments.repeats)
            theirs, expected = median_time(with_pandas, (path, options, arguments.clock), arguments.repeats)
            if values != expected:
                raise SystemExit(f"{name}: fractb and pandas read different values.")
            megabytes = path.stat().st_size / 1e6
            lines.append(
                f"| {name} | {megabytes:.1f} MB | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.1f} |"
            )
            print(lines[-1], flush=True)
            if arguments.out:
                arguments.out.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
