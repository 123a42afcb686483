"""Saving and restoring a chain, so that sampling survives an interruption."""

import time
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fractb.errors import InputError
from fractb.files import replacing
from fractb.inference.mcmc.chain import Chain

FILE = "checkpoint.npz"
FORMAT_VERSION = 1
_SECONDS_BETWEEN = 2.0


class Checkpoint:
    def __init__(self, folder: Path, fingerprints: Mapping[str, str]) -> None:
        self.path, self.fingerprints = folder / FILE, fingerprints
        self.due = 0.0

    def save(self, chain: Chain) -> None:
        began = time.monotonic()
        marks = {f"{part}_fingerprint": np.array(mark) for part, mark in self.fingerprints.items()}
        with replacing(self.path) as partial:
            np.savez(partial, allow_pickle=False, format_version=FORMAT_VERSION, **marks, **chain.to_arrays())
        now = time.monotonic()
        self.due = now + max(_SECONDS_BETWEEN, 20 * (now - began))

    def save_if_due(self, chain: Chain) -> None:
        if time.monotonic() >= self.due:
            self.save(chain)

    def load(self) -> Chain | None:
        """The saved chain, or None if sampling had not begun."""
        if not self.path.exists():
            return None
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            version = int(arrays["format_version"])
            if version == FORMAT_VERSION:
                marks = {part: str(arrays[f"{part}_fingerprint"]) for part in self.fingerprints}
                chain = Chain.from_arrays(arrays)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self.path} is damaged. Delete it, and --resume will sample from the start."
            ) from None
        if version != FORMAT_VERSION:
            raise InputError(f"{self.path} was written by a later fractb. Upgrade to resume it.")
        require_unchanged(self.path.parent, marks, self.fingerprints)
        return chain


def require_unchanged(folder: Path, before: Mapping[str, str], now: Mapping[str, str]) -> None:
    if changed := [part for part in now if before[part] != now[part]]:
        raise InputError(
            f"{folder} cannot be resumed, because the {' and '.join(changed)} changed since it began. "
            f"Resume from its own copy, {folder / 'fit.toml'}, or start afresh with another --out."
        )
