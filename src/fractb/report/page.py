"""The HTML report."""

from html import escape
from pathlib import Path

from fractb.files import write_atomically
from fractb.runs.folder import REPORT
from fractb.runs.run import Run


def write_report(run: Run, path: str | Path | None = None) -> Path:
    """Write the report to `path`, or into the run's folder."""
    target = Path(path or (run.folder or Path()) / REPORT)
    write_atomically(target, f"<!doctype html><meta charset=utf-8><pre>{escape(repr(run))}</pre>")
    return target
