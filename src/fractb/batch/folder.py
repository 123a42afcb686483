"""The folder of a batch: which place goes where, what is finished, and the overview's rows."""

import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fractb.data.cells.names import listed
from fractb.errors import FractbWarning, InputError
from fractb.files import write_atomically
from fractb.inference.inputs.load import Inputs
from fractb.report.export import exported_files
from fractb.results.interval import Interval, plain
from fractb.results.summary import Summary
from fractb.runs import folder as folders
from fractb.runs.resuming import with_stored_model
from fractb.runs.stored.fingerprints import request_digest
from fractb.runs.storing import replace_run
from fractb.text import file_stem, free_names

MANIFEST, TABLE, PAGE = "batch.json", "overview.csv", "overview.html"
FORMAT_VERSION = 1
COLUMNS = (
    *("place", "status", "verdict", "order", "order_lower", "order_upper", "r0", "r0_lower", "r0_upper"),
    *("mape", "score_ratio", "coverage_95", "periods", "warnings", "folder", "reason"),
)
_OUTDATED = "outdated"
_FOLDER_NAME = re.compile(r"([a-z0-9-]|[^\x00-\x7f])+")  # so never a path that leads elsewhere
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


class BatchFolder:
    """`batch.json` holds each place's folder, a digest of what was asked, and why it failed if it did.

    An entry with the key `outdated` has an older run in its folder, which stays until the new one is ready.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.places: dict[str, dict[str, str]] = _read_manifest(path)

    def claim(self, places: Mapping[str, Inputs | InputError], overwrite: bool) -> dict[str, Inputs]:
        """Record the places, and return those that still need a fit."""
        digests = {p: request_digest(inputs) for p, inputs in places.items() if isinstance(inputs, Inputs)}
        kept = [] if overwrite else [place for place in places if self.is_finished(place)]
        changed = next((place for place in kept if not self._holds(place, places[place])), None)
        if changed is not None:
            raise InputError(
                f"{self.path} holds a run of {changed} with other data or settings. "
                "Choose another --out, or add --overwrite."
            )
        waiting = {}
        for place, inputs in places.items():
            if place in kept:
                continue
            folder = self.places[place]["folder"] if place in self.places else self._free_name(place)
            self.places[place] = {"folder": folder, "digest": digests.get(place, ""), "reason": ""}
            if folders.is_finished(self.path / folder):
                self.places[place][_OUTDATED] = "yes"
            if isinstance(inputs, Inputs):
                waiting[place] = inputs
            else:
                self.places[place]["reason"] = str(inputs)
        self._save()
        earlier = [place for place in kept if self.places[place]["digest"] != digests[place]]
        if earlier and waiting:
            warnings.warn(
                f"The built-in model's file has been revised since the fits of {listed(earlier)}, which are "
                "kept. To fit every place with one version, add --overwrite.",
                FractbWarning,
                stacklevel=2,
            )
        return waiting

    def _holds(self, place: str, inputs: Inputs | InputError) -> bool:
        """Whether its run was asked for with these inputs, though perhaps of an earlier built-in model."""
        entry = self.places[place]
        if isinstance(inputs, InputError):
            return False
        if request_digest(inputs) == entry["digest"]:
            return True
        try:
            stored = folders.read_inputs(self.path / entry["folder"])
        except InputError:
            return False
        return request_digest(with_stored_model(inputs, stored)) == entry["digest"]

    def is_finished(self, place: str) -> bool:
        entry = self.places.get(place)
        return (
            entry is not None and _OUTDATED not in entry and folders.is_finished(self.path / entry["folder"])
        )

    def store(self, place: str, outcome: Mapping[str, bytes] | Exception) -> None:
        """Keep a place's files, or the reason that it has none."""
        entry = self.places[place]
        if isinstance(outcome, Exception):
            entry["reason"] = str(outcome)
        else:
            folder = self.path / entry["folder"]
            replace_run(folder, outcome, exported_files(folder))
            entry.pop(_OUTDATED, None)
        self._save()

    def rows(self) -> list[dict[str, Any]]:
        """One for each place that this folder has been asked for."""
        rows = []
        for place, entry in self.places.items():
            found = {"status": "failed" if entry["reason"] else "waiting", "reason": entry["reason"]}
            if _OUTDATED in entry:
                found["reason"] = f"{entry['reason']} Its earlier run is still in {entry['folder']}.".lstrip()
            if self.is_finished(place):
                try:
                    found = _results(folders.read_summary(self.path / entry["folder"])[1])
                    found["folder"] = entry["folder"]
                except InputError as error:
                    found = {"status": "failed", "reason": str(error)}
            rows.append(dict.fromkeys(COLUMNS) | {"place": place} | found)
        return rows

    def _free_name(self, place: str) -> str:
        names = free_names(file_stem(place) or "place", (entry["folder"] for entry in self.places.values()))
        usable = (name for name in names if not _WINDOWS_DEVICES.fullmatch(name))
        return next(name for name in usable if not (self.path / name).exists())

    def _save(self) -> None:
        content = {"format_version": FORMAT_VERSION, "places": self.places}
        write_atomically(self.path / MANIFEST, json.dumps(content, indent=1) + "\n")


def _read_manifest(folder: Path) -> dict[str, dict[str, str]]:
    path = folder / MANIFEST
    if not path.exists():
        folders.check_empty(folder, "a batch")
        return {}
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        if content["format_version"] == FORMAT_VERSION:
            places = {place: _entry(stored) for place, stored in content["places"].items()}
            if all(_FOLDER_NAME.fullmatch(entry["folder"]) for entry in places.values()):
                return places
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{path} is damaged, or was written by a later fractb. Choose another --out.")


def _entry(stored: Mapping[str, Any]) -> dict[str, str]:
    entry = {key: str(stored[key]) for key in ("folder", "digest", "reason")}
    if _OUTDATED in stored:
        entry[_OUTDATED] = "yes"
    return entry


def _results(summary: Summary) -> dict[str, Any]:
    """`score_ratio` is the backtest's score over the better of the two random walks'."""
    converged = "converged" if summary.diagnostics.converged else "not converged"
    row: dict[str, Any] = {
        "status": "approximate" if summary.approximate else converged,
        "verdict": summary.order_evidence.verdict,
        "mape": summary.goodness.mape,
        "periods": len(summary.main.value),
        "warnings": len(summary.warnings),
    }
    orders = summary.own_orders or (summary.order,)
    intervals: dict[str, Interval] = {"r0": summary.r0}
    if len(orders) == 1:  # several have no one column
        intervals["order"] = orders[0]
    for name, entry in intervals.items():
        row |= zip((name, f"{name}_lower", f"{name}_upper"), entry.values, strict=True)
    backtest = summary.checks.backtest
    if backtest:
        own, *baselines = backtest.methods
        ratios = [each.ratio for each in baselines if each.name.startswith("random walk")]
        row |= {"score_ratio": np.max(ratios), "coverage_95": own.coverage_95}
    return plain(row)
