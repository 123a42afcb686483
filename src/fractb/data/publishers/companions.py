"""WHO keeps notifications in one file and estimates and populations in another, and either gives both."""

from pathlib import Path

from fractb.data.cells.names import key
from fractb.data.options import DataOptions
from fractb.data.tables import who
from fractb.data.tables.frame import Frame
from fractb.errors import InputError

_PASSED_ON = {
    "country",
    "column",
    "years",
    "population",
    "kind",
    "per",
    "credit",
    "sum_over",
    "empty",
    "period",
}


_SHARED_COLUMNS = ("country", "iso2", "iso3", "gwhoregion")


def companion_file(path: Path | None, frame: Frame, options: DataOptions, code: str) -> Path | None:
    """The file that `--burden` names, or the one of WHO's beside `path` that has the column `code`."""
    if options.burden and code != "c_newinc":
        return Path(options.burden)
    return who.companion(path, code) if path and who.is_who(frame) else None


def file_with_column(path: Path | None, frame: Frame, options: DataOptions) -> Path | None:
    """The companion to look in for a `--column` that the frame lacks."""
    wanted = options.column or ""
    code = who.COLUMNS.get(key(wanted), wanted)
    other = companion_file(path, frame, options, code)
    if other is None and who.is_who(frame) and code in who.NAMES:
        holder = (
            "notifications file. Read that" if code == "c_newinc" else "burden file. Name it with --burden"
        )
        raise InputError(
            f"{frame.name} has no {wanted}, which is in WHO's {holder}, or put it beside this one."
        )
    return other


def companion_options(frame: Frame, options: DataOptions) -> DataOptions:
    """The options that choose the same series in a companion."""
    passed = options.model_dump(include=_PASSED_ON, exclude_none=True)
    passed["where"] = {name: label for name, label in options.where.items() if key(name) in _SHARED_COLUMNS}
    if options.country is None and frame.places:
        places = frame.groups(frame.places[0])
        if len(places) == 1:
            passed["country"] = next(iter(places))
    return DataOptions(**passed)
