"""From a file or a DataFrame to a series, in five stages: open, find the table, select, parse, interpret."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fractb.data.cells import headings
from fractb.data.cells.names import key, quoted
from fractb.data.cells.numbers import is_numeric
from fractb.data.limits import MAX_COLUMNS, check_size
from fractb.data.meaning.interpret import as_counts, obstacle, readings_of
from fractb.data.meaning.population import with_population_figures
from fractb.data.notes import without_effect
from fractb.data.options import DataOptions, is_a_path
from fractb.data.parse.coverage import coverage_notes, within_years
from fractb.data.parse.longer import in_longer_periods
from fractb.data.parse.readings import Readings
from fractb.data.parse.tally import tally
from fractb.data.publishers import companions
from fractb.data.select import patients
from fractb.data.select.choose import NoSuchColumnError, choose
from fractb.data.select.columns import matching_names
from fractb.data.select.selection import Selection, named_column
from fractb.data.select.sheets import choose_list, choose_sheet, find_tables
from fractb.data.series import Series
from fractb.data.sources.files import source_grids
from fractb.data.stored import is_stored, series_from_rows
from fractb.data.tables import who
from fractb.data.tables.calendars import in_gregorian_years
from fractb.data.tables.captions import with_one_header
from fractb.data.tables.frame import Frame, Grid
from fractb.data.tables.line_list import LineList
from fractb.data.tables.repair import with_dittos_filled
from fractb.errors import InputError
from fractb.examples import locate

if TYPE_CHECKING:
    import pandas as pd

NO_OPTIONS = DataOptions()
_OPENING_ROWS = 200
_FOR_STORED = {"years", "population", "period", "empty", "credit"}


@contextmanager
def _without_collection() -> Iterator[None]:
    """Rows hold no cycles, and the garbage collector's visits to a million of them would triple the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collection()
def read_series(
    source: str | Path | pd.DataFrame, options: DataOptions = NO_OPTIONS, *, head_count: bool = False
) -> Series:
    """One series of counts, or an InputError that says what is ambiguous and which option settles it.

    `head_count` says that the values will be compared with a compartment, so they may only rise.
    """
    return _DataFile(source, options).series(options, head_count)


@_without_collection()
def preview_series(source: str | Path | pd.DataFrame, options: DataOptions = NO_OPTIONS) -> Series | Readings:
    """As `read_series`, but values that cannot be made counts are given as they stand, with a note."""
    file = _DataFile(source, options)
    if file.is_stored:
        return file.series(options)
    readings = file.readings(options)
    reason = obstacle(readings)
    if reason:
        note = f"The values are shown as they stand and cannot be fitted yet: {reason}"
        return readings.noted(note, *coverage_notes(readings, readings.blanks))
    return as_counts(readings, options, file.name)


def read_all_places(
    source: str | Path | pd.DataFrame, options: DataOptions = NO_OPTIONS, *, head_count: bool = False
) -> dict[str, Series | InputError]:
    """Every place's series, or the reason that it has none, from one reading of the file."""
    file = _DataFile(source, options)
    found: dict[str, Series | InputError] = {}
    for place in file.places(options):
        try:
            found[place] = file.series(options.model_copy(update={"country": place}), head_count)
        except InputError as error:
            found[place] = error
    return found


def _tidied(grid: Grid) -> Grid:
    """A grid as the search for its table wants it. One that is too wide is refused before any such work."""
    check_size(grid.name, max(map(len, grid.rows[:_OPENING_ROWS]), default=0), MAX_COLUMNS, "columns")
    return in_gregorian_years(with_dittos_filled(with_one_header(grid)))


class _DataFile:
    """A file, parsed once. The options given here settle how it is opened; later ones choose from it."""

    def __init__(self, source: str | Path | pd.DataFrame, options: DataOptions) -> None:
        self.path = locate(source) if isinstance(source, str | Path) else None
        grids = source_grids(self.path or source, options)
        self.is_stored = is_stored(grids)
        self.grids = grids if self.is_stored else list(map(_tidied, grids))
        self.name = str(self.path) if self.path else grids[0].name
        self._options = options
        self._others: dict[Path, _DataFile] = {}

    @cached_property
    def tables(self) -> list[Frame]:
        """The tables of counts. A line list is set aside before any message can quote it."""
        lists = [
            each for each in self._lists if each.is_evident and not patients.is_overruled(each, self._options)
        ]
        try:
            tables = find_tables(
                [g for g in self.grids if all(g is not each.grid for each in lists)],
                self._options.time_column,
            )
        except InputError:
            if not lists:
                raise
            raise patients.refusal(lists[0]) from None
        return tables

    @cached_property
    def _lists(self) -> list[LineList]:
        return [LineList.of(grid) for grid in self.grids]

    def series(self, options: DataOptions, head_count: bool = False) -> Series:
        if self.is_stored:
            return self._stored_series(options)
        return as_counts(self.readings(options, head_count), options, self.name)

    def readings(self, options: DataOptions, head_count: bool = False) -> Readings:
        if options.count_rows:
            readings = self._named(tally(choose_list(self._lists, self.name), options), options)
            if isinstance(options.population, str) and not is_a_path(options.population):
                raise InputError(f"{self.name} is a line list. Give --population a number or a file.")
            if options.burden:
                raise InputError(
                    f"{self.name} is a line list. Give its population with --population, not --burden."
                )
            return self._with_population(readings, options)
        frame = choose_sheet(self.tables, options, self.name)
        try:
            readings = readings_of(choose(frame, options), options, head_count)
        except NoSuchColumnError:
            path = companions.file_with_column(self.path, frame, options)
            if path is None or not matching_names(options.column or "", self._other(path).tables[0].header):
                raise
            return self._other(path).readings(companions.companion_options(frame, options), head_count)
        readings = self._with_population(self._named(readings, options), options)
        if options.population or readings.population is not None or readings.name == "population":
            idle = [without_effect("burden", "the population is known without it")] if options.burden else []
            return readings.noted(*idle)
        return self._with_whos_population(readings, frame, options)

    def _named(self, readings: Readings, options: DataOptions) -> Readings:
        return replace(
            readings,
            place=next(iter(readings.places), ""),
            source=self.path.name if self.path else "DataFrame",
            credit=options.credit or readings.credit,
        )

    def places(self, options: DataOptions) -> list[str]:
        """Places are labels in a column, or else the names of sheets, or else the names of columns."""
        if self.is_stored:
            return list(filter(None, [self.series(options).place]))
        if options.count_rows:
            return patients.places_of(choose_list(self._lists, self.name), options)
        if len(self.tables) > 1 and not any(frame.places for frame in self.tables):
            return [frame.grid.sheet for frame in self.tables]
        frame = choose_sheet(self.tables, options, self.name)
        header, selection = frame.header, Selection.of(frame).where(options.where)
        summed = [named_column(frame, name, "--sum-over") for name in options.sum_over]
        groups = [
            column
            for column in frame.labels
            if column not in selection.chosen
            and not headings.says(headings.REMARK, header[column])
            and not is_numeric(selection.rows[0][column])
        ]
        for column in (*frame.places, *groups):
            if not any(selection.follows(other, [column]) for other in summed):
                return [label for label in selection.groups(column) if label]
        names = [header[c] for c in frame.measures if not (headings.is_bound(header[c]) or c in summed)]
        return names if len(names) > 1 and not any(map(headings.names_a_measure, names)) else []

    def _stored_series(self, options: DataOptions) -> Series:
        """A run's copy is one series of counts: only its years, periods, population and credit can change."""
        series = series_from_rows(self.grids[0].rows, self.name)
        series = series.select(within_years(series.axis, series.start, series.end, options.years, self.name))
        if isinstance(options.population, float):
            series = replace(series, population=np.full(len(series), options.population))
        series = in_longer_periods(series, (), options, self.name)
        settled = {"country": series.place, "column": series.name, "kind": series.kind}
        used = _FOR_STORED | ({"fiscal_year_start", "weeks"} if options.period else set())
        idle = [
            without_effect(flag, "a run's copy of its data is read as it was stored")
            for flag, given in options.model_dump(exclude_defaults=True, exclude=used).items()
            if flag not in settled or key(str(given)) != key(settled[flag])
        ]
        if isinstance(options.population, str):
            idle.append(without_effect("population", "a run's copy of its data takes only a number"))
        return replace(series, credit=options.credit or series.credit).noted(*idle)

    def _other(self, path: Path) -> _DataFile:
        if path not in self._others:
            self._others[path] = _DataFile(path, DataOptions())
        return self._others[path]

    def _with_population(self, readings: Readings, options: DataOptions) -> Readings:
        """The population that `--population` gives as a number or a file."""
        given = options.population
        if isinstance(given, float):
            return replace(readings, population=np.full(len(readings), given))
        if given and readings.population is None and is_a_path(given):
            return self._other(Path(given)).as_population_of(readings)
        return readings

    def _with_whos_population(self, readings: Readings, frame: Frame, options: DataOptions) -> Readings:
        if options.sum_over and not readings.places:
            if options.burden:
                return readings.noted(without_effect("burden", "a sum of places is no place in it"))
            return readings
        path = companions.companion_file(self.path, frame, options, "e_pop_num")
        if path:
            try:
                return self._other(path).as_population_of(readings)
            except InputError as error:
                if options.burden:
                    raise
                reason = str(error).replace(str(path), "it")
                return readings.noted(f"No population was found in {path.name}: {reason}")
        if who.is_who(frame):
            return readings.noted(
                "There is no population: put WHO's burden file beside this one, or give --burden."
            )
        return readings

    def as_population_of(self, readings: Readings) -> Readings:
        """The readings with this file's figures for their place, looked up by code before name."""
        if not readings.axis.calendar:
            raise InputError(
                f"{self.name} cannot be matched to times that are not dates. Give --population a number."
            )
        column = "population" if matching_names("population", self.tables[0].header) else None
        codes_first = sorted(readings.places, key=lambda name: not (len(name) == 3 and name.isupper()))
        faults = {}
        for place in codes_first or [""]:
            try:
                figures = self.readings(DataOptions(country=place or None, column=column, kind="head-count"))
            except InputError as error:
                faults[place] = error
                continue
            if not (figures.axis.calendar and (figures.value > 0).all()):
                raise InputError(
                    f"{self.name} must give a population above zero for calendar years or dates."
                )
            note = f"The population is {quoted(figures.name)} in {figures.source}."
            return with_population_figures(readings.noted(note), figures)
        raise faults[readings.place]
