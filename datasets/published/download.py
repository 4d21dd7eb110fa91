"""Fetching a published data set into the cache, once, and checking it at every use.

pooch and requests are slow to import, so each function that needs them does so itself.
"""

import logging
import os
import shutil
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import Any
from urllib.parse import quote

from gridmatch.datasets.published.catalog import DataSet, File, named_by

DEFAULT_SOURCE = "https://raw.githubusercontent.com/"
# usc-events has over a thousand small files, whose download is mostly waiting.
_AT_ONCE = 6
_TIMEOUT_SECONDS = 30
# A server that answers with one of these is asked again: after the time that it names, or else
# after each of these pauses in turn.
_BUSY = (429, 500, 502, 503, 504)
_PAUSES_SECONDS = (1, 2, 4, 8, 16)
_LONGEST_PAUSE_SECONDS = 120


def source() -> str:
    """The address, or folder, under which files lie as OWNER/REPOSITORY/COMMIT/PATH."""
    return os.environ.get("GRIDMATCH_DATA_URL") or DEFAULT_SOURCE


def cache() -> Path:
    import pooch

    return Path(os.environ.get("GRIDMATCH_CACHE") or pooch.os_cache("gridmatch")).expanduser()


def cached_path(data: DataSet, file: File) -> Path:
    return cache() / data.name / file.name


def is_cached(data: DataSet, file: File) -> bool:
    import pooch

    path = cached_path(data, file)
    return path.is_file() and pooch.file_hash(str(path)) == file.sha256


def fetch(
    data: DataSet, pattern: str = "*", progress: Callable[[str, int, int], None] | None = None
) -> list[Path]:
    """The set's files that match ``pattern``, downloaded unless the cache holds them intact."""
    import pooch

    files = data.matching(pattern)
    missing = [file for file in files if not is_cached(data, file)]
    if missing:
        task = f"Downloading {data.name}, {sum(file.size for file in missing) / 1e6:.1f} MB"
        tell = progress or (lambda *_: None)
        tell(task, 0, len(missing))
        logger, pool = pooch.get_logger(), ThreadPoolExecutor(_AT_ONCE)
        level = logger.level
        logger.setLevel(logging.WARNING)  # it would print a line a file
        try:
            for done, _ in enumerate(pool.map(lambda file: _download(data, file), missing), 1):
                tell(task, done, len(missing))
        finally:
            pool.shutdown(cancel_futures=True)
            logger.setLevel(level)
    return [cached_path(data, file) for file in files]


def local_file(name: str | Path) -> Path:
    """The file of this name, which is downloaded if it is ``published:SET/PATTERN``."""
    if (published := named_by(Path(name).as_posix())) is None:
        return Path(name).expanduser()
    data, pattern = published
    if len(files := data.matching(pattern)) > 1:
        raise ValueError(
            f"{name} names {len(files):,} files; name one, such as "
            f"'published:{data.name}/{files[0].name}'"
        )
    return fetch(data, pattern)[0]


def _download(data: DataSet, file: File) -> None:
    """pooch writes to a temporary file, and moves it into the cache only if its hash is right."""
    import pooch
    import requests

    root, below = source(), f"{data.repository}/{data.commit}/{data.folder}/{file.name}"
    remote = root.lower().startswith(("http://", "https://"))
    address = f"{root.rstrip('/')}/{quote(below)}" if remote else str(Path(root, below))
    path = cached_path(data, file)
    path.parent.mkdir(parents=True, exist_ok=True)
    if not is_cached(data, file):  # another process may have fetched it meanwhile
        path.unlink(missing_ok=True)
    try:
        downloader = _from_server if remote else _from_folder
        pooch.retrieve(address, file.sha256, path.name, path.parent, downloader=downloader)
        return
    except requests.HTTPError as error:
        why = f"the server answered {error.response.status_code} {error.response.reason}"
        if asked := _retry_after(error.response):
            why += f", and asks for a pause of {asked:,.0f} s"
    except requests.exceptions.ChunkedEncodingError:
        why = "the download broke off"
    except requests.RequestException:
        why = "the server cannot be reached, or stopped answering"
    except FileNotFoundError:
        why = "there is no such file"
    except ValueError:
        why = "its SHA-256 is not that of the published file, so it is incomplete or altered"
    raise ValueError(
        f"could not get the data set {data.name} from {address}: {why}. That file was not kept. "
        "Try again, or set GRIDMATCH_DATA_URL to another address or to a folder with a copy"
    )


def _from_server(address: str, target: str, _: object) -> None:
    import pooch
    import requests

    download = pooch.HTTPDownloader(chunk_size=2**16, timeout=_TIMEOUT_SECONDS)
    for pause in (*_PAUSES_SECONDS, None):
        try:
            download(address, _made_anew(target), None)
            return
        except requests.HTTPError as error:
            asked = _retry_after(error.response)
            busy = error.response.status_code in _BUSY
            if not busy or pause is None or asked > _LONGEST_PAUSE_SECONDS:
                raise
            time.sleep(max(asked, pause))


def _from_folder(address: str, target: str, _: object) -> None:
    shutil.copyfile(Path(address).expanduser(), _made_anew(target))


def _made_anew(target: str) -> str:
    """Replace pooch's private file by an ordinary one, which others who share a cache can read."""
    Path(target).unlink(missing_ok=True)
    Path(target).touch(exist_ok=False)
    return target


def _retry_after(response: Any) -> float:
    """The seconds that the header Retry-After asks for, as a number or a date; else 0."""
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    date = parsedate_tz(text)
    return max(mktime_tz(date) - time.time(), 0.0) if date else 0.0
