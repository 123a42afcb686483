"""Everything that a fit reads from files, read once. From here on nothing touches the disk."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

from fractb.data.cohorts.life_table import read_life_table, read_life_tables
from fractb.data.cohorts.options import RISK
from fractb.data.options import DataOptions
from fractb.data.read import read_all_places, read_series
from fractb.data.series import Series
from fractb.errors import InputError
from fractb.inference.inputs.spec import Change, FitSpec, Scenario, SeriesSpec
from fractb.inference.inputs.strata import level_groups, stratified
from fractb.inference.inputs.tables import series_of_points, with_demography_read
from fractb.inference.inputs.unlabelled import unlabelled_notes
from fractb.models.code import Function
from fractb.models.level_names import has_levels
from fractb.models.loading import load_model
from fractb.models.model import Model
from fractb.models.schema import Setting

if TYPE_CHECKING:
    import pandas as pd

Read = TypeVar("Read")
_NOT_INHERITED = {"column", "kind", "per"}


@dataclass(frozen=True)
class Inputs:
    """A fit's specification, model and data. It can be sent to another machine."""

    spec: FitSpec
    model: Model  # as its file gives it
    series: tuple[Series, ...]  # one for each of `spec.all_series`
    later: Series | None = None  # the first series after the fitted times; shown, never fitted
    source: str = "The fit"  # names the fit file in errors
    options: frozenset[str] = frozenset()  # the keys that flags or arguments gave: see `option_keys`
    begun: FitSpec | None = None  # as stored by the run that these inputs continue
    own_likelihood: Function | None = None  # for a series whose likelihood is "own"

    def revised(self, **changes: object) -> Inputs:
        """These inputs with some top-level settings replaced."""
        return replace(self, spec=self.spec.model_copy(update=changes))

    def between(self, start: float, end: float) -> Inputs:
        """These inputs with only the observations that lie within the span."""
        kept = tuple(s.select((s.start >= start - 1e-9) & (s.end <= end + 1e-9)) for s in self.series)
        return replace(self, series=kept, later=None)


@dataclass(frozen=True, eq=False)
class Sources:
    """Where a fit's inputs are to be read from."""

    spec: FitSpec
    model: Model
    frame: pd.DataFrame | None = None  # stands in for the data file
    name: str = "The fit"  # names the fit file in errors
    options: frozenset[str] = frozenset()
    own_likelihood: Function | None = None
    groups: tuple[tuple[slice, tuple[str, ...]], ...] = field(default=(), init=False)  # see `level_groups`

    def __post_init__(self) -> None:
        spec, model = stratified(self.spec, self.model, self.name)
        object.__setattr__(self, "groups", tuple(level_groups(self.spec, model)))
        object.__setattr__(self, "spec", spec)
        object.__setattr__(self, "model", model)

    def load(self, place: str | None = None) -> Inputs:
        """Read the series and the tables of changes. With a `place`, every series is that place's."""
        return self._assembled(place, partial(self._read, read_series))

    def load_each_place(self) -> dict[str, Inputs | InputError]:
        """`load` for every place in the data, or the reason that it fails. Each file is read once."""
        tables: dict[str, dict[str, Series | InputError]] = {}

        def table(entry: SeriesSpec) -> dict[str, Series | InputError]:
            entry = entry.model_copy(update={"country": None})
            key = entry.model_dump_json()
            if key not in tables:
                tables[key] = self._read(read_all_places, entry)
            return tables[key]

        def read(entry: SeriesSpec) -> Series:
            found = table(entry).get(str(entry.country))
            if isinstance(found, InputError):
                raise found
            return self._read(read_series, entry) if found is None else found  # perhaps spelt otherwise

        places: dict[str, Inputs | InputError] = {}
        for place in table(self.spec.data):
            try:
                places[place] = self._assembled(place, read)
            except InputError as error:
                places[place] = error
        return places

    def _assembled(self, place: str | None, read: Callable[[SeriesSpec], Series]) -> Inputs:
        spec, first = self.spec, _of_place(self.spec.data, place)
        main = read(first)
        if place and (spec.data.country or "").casefold() in (
            place.casefold(),
            (main.place or place).casefold(),
        ):
            place = None  # the fit file's own, whose other files need not name it
        place = place and (main.place or place)  # as the data spell it
        if place and self._without_places:
            raise InputError(
                f"{self._without_places[0]} has no rows for {place}. Give it a column of places."
            )
        spec = with_files_read(spec, place or first.country)
        entries, series = [first], [main]
        for position, entry in enumerate(spec.series, 1):
            entries.append(_of_place(_inheriting(entry, first), place))
            where = f"{self.name}, series (entry {position})"
            series.append(
                series_of_points(entry, main, spec.demography, where) if entry.points else read(entries[-1])
            )
        for levels, columns in self.groups:
            notes = unlabelled_notes(entries[levels], series[levels], columns, read)
            series[levels.start] = series[levels.start].noted(*notes)
        later = _later(first, main, read, place)
        return Inputs(
            spec, self.model, tuple(series), later, self.name, self.options, None, self.own_likelihood
        )

    @cached_property
    def _without_places(self) -> list[str]:
        """The further files that hold one series and do not say whose it is."""
        entries = (e.model_copy(update={"country": None}) for e in self.spec.series if e.file)
        return [
            str(entry.file) for entry in entries if _has_no_place(partial(self._read, read_series, entry))
        ]

    def _read(self, reader: Callable[..., Read], entry: SeriesSpec) -> Read:
        data = entry.file or self.frame
        if data is None:
            raise InputError(f'{self.name}, data: the key "file" is missing. Add it.')
        if entry.at_risk:
            of_cohorts: Callable[..., Any] = read_life_table if reader is read_series else read_life_tables
            return of_cohorts(data, data_options(entry), entry)
        if self.model.name == "cohort" and RISK in self.model.observables:
            raise InputError(
                f"{self.name}: a cohort needs the numbers at risk. Name their column with --at-risk."
            )
        observable = self.model.observables.get(entry.observe or entry.column or "")
        is_head_count = bool(observable and not observable.is_flow)
        if is_head_count and entry.kind == "cumulative":  # so the model has a running total of its own
            entry = entry.model_copy(update={"kind": "head-count"})
        head_count = is_head_count or entry.measure in ("start", "middle")
        return reader(data, data_options(entry), head_count=head_count)


def load_inputs(spec: FitSpec, source: str = "The fit") -> Inputs:
    """Read the model and everything else that a specification names."""
    return Sources(spec, load_model(spec.model), name=source).load()


def _has_no_place(read: Callable[[], Series]) -> bool:
    try:
        return not read().place
    except InputError:
        return False  # it holds several, or reading it for a place will say what is wrong


def _of_place(entry: SeriesSpec, place: str | None) -> SeriesSpec:
    return entry.model_copy(update={"country": place}) if place else entry


def with_files_read(spec: FitSpec, place: str | None) -> FitSpec:
    """The specification with its demography's table, and each change's, read into it."""
    tables = {
        "demography": with_demography_read(spec.demography, place),
        "changes": tuple(map(_with_table, spec.changes)),
        "scenarios": with_tables(spec.scenarios),
    }
    return spec.model_copy(update=tables)


def with_tables(scenarios: tuple[Scenario, ...]) -> tuple[Scenario, ...]:
    """The scenarios with each change's table read into it."""
    return tuple(s.model_copy(update={"changes": tuple(map(_with_table, s.changes))}) for s in scenarios)


def data_options(entry: SeriesSpec) -> DataOptions:
    return DataOptions.model_validate(
        entry.model_dump(include=set(DataOptions.model_fields), exclude_unset=True)
    )


def _inheriting(entry: SeriesSpec, first: SeriesSpec) -> SeriesSpec:
    """A further series with no file of its own is another column of the first one's."""
    shared = {"file", *DataOptions.model_fields} - _NOT_INHERITED if entry.file is None else {"years"}
    if (
        entry.file is None and entry.where and has_levels(entry.observe or "")
    ):  # other rows of the same column
        shared |= _NOT_INHERITED if entry.column is None else set()
    inherited = first.model_dump(include=shared, exclude_unset=True)
    return SeriesSpec.model_validate(inherited | entry.model_dump(exclude_unset=True))


def _later(
    entry: SeriesSpec, fitted: Series, read: Callable[[SeriesSpec], Series], place: str | None
) -> Series | None:
    if entry.later_file:
        if place and _has_no_place(partial(read_series, entry.later_file)):
            return None
        try:
            whole = read_series(entry.later_file, DataOptions(country=place))
        except InputError:
            if place is None:
                raise
            return None  # the file is another place's
    elif entry.years:
        try:
            whole = read(entry.model_copy(update={"years": None}))
        except InputError:
            return None  # the user chose the years that can be read
    else:
        return None
    later = whole.select(whole.start >= fitted.end[-1] - 1e-9)
    return later if len(later) and later.axis == fitted.axis else None


def _with_table(change: Change) -> Change:
    if change.file is None:
        return change
    if change.times:
        raise InputError(
            f'{change.file} gives the times of the change in {change.parameter}. Remove "times".'
        )
    table = read_series(change.file, DataOptions(column=change.column, kind="head-count"), head_count=True)
    return Change(
        parameter=change.parameter,
        name=change.name,
        shape=change.shape,
        times=tuple(table.axis.label(start) for start in table.start),
        values=tuple(Setting(value=float(value)) for value in table.value),
    )
