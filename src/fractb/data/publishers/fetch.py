"""Downloading WHO's files."""

import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.parse import urlsplit

from fractb.data import limits
from fractb.data.cells.names import quoted
from fractb.errors import FractbError, InputError, suggestion
from fractb.files import cache_folder, write_atomically

WHO_URL = "https://extranet.who.int/tme/generateCSV.asp"
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
_CHUNK_BYTES = 65_536
_TIMEOUTS_PER_FILE = 20  # ends a download that trickles on without ever falling silent


@dataclass(frozen=True)
class _Dataset:
    query: str
    file: str
    column: str  # proves that the answer is the table and not a page about an error


DATASETS = {
    "notifications": _Dataset("notifications", "TB_notifications.csv", "c_newinc"),
    "estimates": _Dataset("estimates", "TB_burden_countries.csv", "e_pop_num"),
    "outcomes": _Dataset("outcomes", "TB_outcomes.csv", "new_sp_coh"),
    "ages": _Dataset("estimates_age_sex", "TB_burden_age_sex.csv", "age_group"),
    "resistance": _Dataset("mdr_rr_estimates", "MDR_RR_TB_burden_estimates.csv", "e_inc_rr_num"),
    "provisional": _Dataset("provisional_notifications", "TB_provisional_notifications.csv", "m_01"),
}
ESSENTIAL = ("notifications", "estimates")
USUAL = (*ESSENTIAL, "outcomes", "ages", "resistance", "provisional")  # what a national fit uses


def destination(name: str, folder: Path | None) -> Path:
    """Where one of WHO's files is kept: in `folder`, or else the cache."""
    if name not in DATASETS:
        raise InputError(f"{quoted(name)} is not one of WHO's files. {suggestion(name, DATASETS)}")
    if folder and folder.is_file():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    return (folder or cache_folder("who")) / DATASETS[name].file


def fetch(
    name: str,
    folder: Path | None = None,
    *,
    url: str = WHO_URL,
    refresh: bool = False,
    timeout: float = 30.0,
    retries: int = 3,
    pause: float = 1.0,
) -> Path:
    """The path of one of WHO's files in `folder` or the cache, downloaded unless it is already there.

    The pause between attempts doubles each time. A failed download leaves any earlier copy as it was.
    """
    path = destination(name, folder)
    dataset, address = DATASETS[name], _address(url, DATASETS[name].query)
    if path.is_file() and not refresh:
        return path
    for attempt in range(retries + 1):
        time.sleep(pause * 2 ** (attempt - 1) if attempt else 0)
        try:
            content = _download(address, timeout)
        except (OSError, HTTPException) as error:
            fault = str(
                error if isinstance(error, urllib.error.HTTPError) else getattr(error, "reason", error)
            )
            if isinstance(error, urllib.error.HTTPError) and error.code not in _WORTH_RETRYING:
                break
        else:
            if dataset.column.encode() in content[:20_000].partition(b"\n")[0]:
                write_atomically(path, content)
                return path
            fault = f"the answer is not a table with the column {dataset.column}"
    raise FractbError(
        f"{address} could not be downloaded: {fault}. Try again later or with a longer --timeout, or save "
        "the file from a browser and give fractb its path."
    )


def _address(url: str, query: str) -> str:
    try:
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_web = False
    if not is_web or not url.isascii():
        raise InputError(f"--url {quoted(url)} is not a web address. Give one that starts with https://.")
    return f"{url}{'&' if parts.query else '?'}ds={query}"


def _download(address: str, timeout: float) -> bytes:
    deadline = time.monotonic() + _TIMEOUTS_PER_FILE * timeout
    request = urllib.request.Request(address, headers={"User-Agent": "fractb"})
    content = bytearray()
    with urllib.request.urlopen(request, timeout=timeout) as response:
        while chunk := response.read1(_CHUNK_BYTES):
            content += chunk
            if len(content) > limits.MAX_BYTES:
                raise FractbError(
                    f"{address} sends more than the limit of {limits.MAX_BYTES:,} bytes. Check --url."
                )
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
        if response.length:
            raise ConnectionError("the connection closed before the end of the file")
    return bytes(content)
