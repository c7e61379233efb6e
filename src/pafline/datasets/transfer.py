"""Fetching one file over HTTP, through replies that break off, stall or arrive damaged."""

import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

import requests

from pafline.errors import PaflineError

_CHUNK_BYTES = 2**14
_FINAL = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND, HTTPStatus.GONE)


class TransferError(PaflineError):
    """A file did not arrive whole within the allowed attempts."""


class Fetcher:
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
        for attempt in range(self._attempts):
            time.sleep(min(0.25 * (2**attempt - 1), 30))
            try:
                self._append(url, partial)
            except requests.HTTPError as error:
                status = error.response.status_code if error.response is not None else 0
                cause = f"the server answers with HTTP {status}"
                if status in _FINAL:
                    break
            except requests.RequestException as error:
                cause = _describe(error)
            else:
                if is_right(partial):
                    partial.replace(path)
                    return
                partial.unlink()
                cause = "it arrives damaged (its SHA-256 sum or its form is wrong)"
        raise TransferError(f"{url}: {cause}")

    def _append(self, url: str, partial: Path) -> None:
        have = partial.stat().st_size if partial.exists() else 0
        headers = {"Range": f"bytes={have}-"} if have else {}
        with self._session.get(url, headers=headers, stream=True, timeout=self._timeout_s) as reply:
            if have and reply.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # All of it is here already, or too much; the check tells which.
            reply.raise_for_status()
            resumed = reply.status_code == HTTPStatus.PARTIAL_CONTENT
            with partial.open("ab" if resumed else "wb") as file:
                for chunk in reply.iter_content(_CHUNK_BYTES):
                    self.received_bytes += file.write(chunk)


def _describe(error: requests.RequestException) -> str:
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate is not accepted"
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "the server stalls"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the reply breaks off"
    return "the server cannot be reached"
