"""Fetching a file that an operator names by its address."""

from collections.abc import Callable
from pathlib import Path

import requests

from ecall_gateway.domain.errors import Unavailable

_SECONDS = 30


def download(url: str, target: Path, progress: Callable[[int], None]) -> None:
    """`progress` is told the bytes so far."""
    try:
        with requests.get(url, stream=True, timeout=_SECONDS) as answer, target.open("wb") as file:
            if not answer.ok:
                raise Unavailable(f"The server answered HTTP {answer.status_code}.")
            for chunk in answer.iter_content(2**20):
                file.write(chunk)
                progress(file.tell())
    except requests.RequestException as error:
        raise Unavailable(
            f"It cannot be fetched ({type(error).__name__}). Copy the file here instead."
        ) from None
