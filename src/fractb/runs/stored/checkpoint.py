"""Saving and restoring a chain, so that sampling survives an interruption."""

import io
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fractb.errors import InputError
from fractb.files import write_atomically
from fractb.inference.mcmc.chain import Chain

FILE = "checkpoint.npz"
FORMAT_VERSION = 1
_SECONDS_BETWEEN = 2.0
_FINGERPRINT = "_fingerprint"  # ends the name of each


class Checkpoint:
    def __init__(self, folder: Path, fingerprints: Mapping[str, str]) -> None:
        self.path, self.fingerprints = folder / FILE, fingerprints
        self.due = 0.0

    def save(self, chain: Chain) -> None:
        began = time.monotonic()
        write_atomically(self.path, checkpoint_bytes(chain, self.fingerprints))
        now = time.monotonic()
        self.due = now + max(_SECONDS_BETWEEN, 20 * (now - began))

    def save_if_due(self, chain: Chain) -> None:
        if time.monotonic() >= self.due:
            self.save(chain)


def checkpoint_bytes(chain: Chain, fingerprints: Mapping[str, str]) -> bytes:
    marks = {part + _FINGERPRINT: np.array(mark) for part, mark in fingerprints.items()}
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, format_version=FORMAT_VERSION, **marks, **chain.to_arrays())
    return buffer.getvalue()


def read_checkpoint(folder: Path) -> tuple[Chain | None, dict[str, str]]:
    """The saved chain and the fingerprints of its inputs, or neither if sampling had not begun."""
    path = folder / FILE
    if not path.exists():
        return None, {}
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        if int(arrays["format_version"]) == FORMAT_VERSION:
            marks = {part: str(arrays[part + _FINGERPRINT]) for part in ("data", "model", "settings")}
            return Chain.from_arrays(arrays), marks
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged. Delete it, and --resume will sample from the start.") from None
    raise InputError(f"{path} was written by a later fractb. Upgrade to resume it.")
