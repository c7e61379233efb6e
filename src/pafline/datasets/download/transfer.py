"""Fetching one file over HTTP, through replies that break off, stall or arrive damaged.

A busy server is waited for as long as it asks, up to an hour at a time. If it names no time, it is
tried for `attempts` times `timeout_s`. A cut reply that brought something new is always resumed.
"""

import sys
import time
from collections.abc import Callable
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from pathlib import Path
from typing import cast

import requests

from pafline.errors import PaflineError

_CHUNK_BYTES = 2**14
_LONGEST_WAIT_S = 3600
# A mirror on an object store answers 403 for a file that it lacks.
_ABSENT = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND, HTTPStatus.GONE)


class TransferError(PaflineError):
    """A file did not arrive whole within the allowed attempts."""


class AbsentError(TransferError):
    """The server has no such file, or only something else under its name."""


class Fetcher:
    """Gives a file up after `attempts` in a row that bring nothing new.

    A server that says it is busy is waited for at least as long as a silent one would be.
    """

    def __init__(self, attempts: int, timeout_s: float) -> None:
        self.received_bytes = 0
        self._attempts, self._timeout_s = attempts, timeout_s
        self._session = requests.Session()
        # Ranges count the bytes of the file, so it must not be compressed on its way.
        self._session.headers["Accept-Encoding"] = "identity"

    def fetch(self, url: str, path: Path, is_right: Callable[[Path], bool]) -> None:
        """Put the file at `path` once `is_right` accepts it, going on from any earlier attempt."""
        if path.is_file() and is_right(path):
            return
        partial = path.with_name(f"{path.name}.partial")
        path.parent.mkdir(parents=True, exist_ok=True)
        for _ in range(self._attempts):
            self._complete(url, partial)
            if is_right(partial):
                partial.replace(path)
                return
            partial.unlink()
        raise AbsentError(f"{url}: it arrives damaged (its SHA-256 sum or its form is wrong)")

    def _complete(self, url: str, partial: Path) -> None:
        most, failures, waited_s = _size(partial), 0, 0.0
        while True:
            asked_s, is_busy = 0.0, False
            try:
                # A reply of no stated length may have been cut, so the rest is asked for again.
                if self._append(url, partial) or _size(partial) == most:
                    return
                cause = "the reply breaks off"
            except requests.HTTPError as error:
                reply = cast("requests.Response", error.response)
                status = reply.status_code
                cause = f"the server answers with HTTP {status}"
                if status in _ABSENT:
                    raise AbsentError(f"{url}: {cause}") from None
                asked_s = _read_retry_after(reply)
                is_busy = status == HTTPStatus.TOO_MANY_REQUESTS or status >= 500
            except requests.RequestException as error:
                cause = _describe(error)
            if _size(partial) > most:
                most, failures, waited_s = _size(partial), 0, 0.0
                continue
            failures += 1
            has_time = is_busy and waited_s < self._attempts * self._timeout_s
            if asked_s > _LONGEST_WAIT_S:
                raise TransferError(f"{url}: {cause}, and asks to wait {asked_s / 3600:.1f} hours")
            if failures >= self._attempts and not has_time:
                raise TransferError(f"{url}: {cause}")
            wait_s = max(asked_s, min(0.25 * 2 ** min(failures - 1, 8), 30))
            if wait_s >= 4:
                print(f"\n{url}: {cause}. Trying again in {wait_s:.0f} s.", file=sys.stderr)
            time.sleep(wait_s)
            waited_s += wait_s

    def _append(self, url: str, partial: Path) -> bool:
        """Add one reply to the file. Returns whether the server vouches for its end."""
        have = _size(partial)
        headers = {"Range": f"bytes={have}-"} if have else {}
        with self._session.get(url, headers=headers, stream=True, timeout=self._timeout_s) as reply:
            if have and reply.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return True  # All of it is here already, or too much; the check tells which.
            reply.raise_for_status()
            resumed = reply.status_code == HTTPStatus.PARTIAL_CONTENT
            with partial.open("ab" if resumed else "wb") as file:
                for chunk in reply.iter_content(_CHUNK_BYTES):
                    self.received_bytes += file.write(chunk)
            return "Content-Length" in reply.headers or "Transfer-Encoding" in reply.headers


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _read_retry_after(reply: requests.Response) -> float:
    """Seconds to wait. The header holds those, or a date."""
    asked = reply.headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    date = parsedate_tz(asked)
    return mktime_tz(date) - time.time() if date else 0


def _describe(error: requests.RequestException) -> str:
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate is not accepted"
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "the server stalls"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the reply breaks off"
    return "the server cannot be reached"
