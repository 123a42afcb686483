"""A command's time and peak memory, in a fresh process."""

import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    megabytes: int  # of the process and its children, with shared pages counted once


def measured(words: Sequence[str], folder: Path, environment: Mapping[str, str] | None = None) -> Cost:
    """Run `fractb` with these words in a folder, which gets its log."""
    began, peak = time.perf_counter(), 0
    with (folder / "log.txt").open("w") as log:
        command = [sys.executable, "-m", "fractb", *words]
        process = psutil.Popen(command, stdout=log, stderr=log, cwd=folder, env=environment)
        while process.poll() is None:
            try:
                family = [process, *process.children(True)]
                # Working out the shares slows the process, so it is done only while there is a copy.
                sizes = [each.memory_full_info() if family[1:] else each.memory_info() for each in family]
            except psutil.NoSuchProcess:
                continue
            peak = max(peak, sum(getattr(size, "pss", size.rss) for size in sizes))
            time.sleep(0.05 if time.perf_counter() - began < 60 else 0.5)
    if process.returncode:
        sys.exit(f"fractb {' '.join(words)} failed:\n{(folder / 'log.txt').read_text()}")
    return Cost(round(time.perf_counter() - began, 2), round(peak / 1e6))
