"""Asking an edge what its spool holds."""

import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path

import requests
from pydantic import ValidationError

from ecall_gateway.domain.errors import Forbidden, Unavailable
from ecall_gateway.formats import lifeline

_TIMEOUT = (1, 2)
_MOST_BYTES = 4 * lifeline.ENOUGH_BYTES


class EdgeClient:
    def __init__(self, url: str, ca_file: Path | None) -> None:
        self._url = url.rstrip("/") + lifeline.PATH
        self._session = requests.Session()
        self._session.trust_env = False
        self._session.verify = str(ca_file) if ca_file else True
        # The edge's clock was this many seconds ahead of ours in its last answer, even if that was a refusal.
        self.clock_ahead = 0.0

    def ask(
        self, token: str, wanted: list[str], after_seq: int | None = None, marks: dict[str, int] | None = None
    ) -> lifeline.Answer:
        """Asks what the edge's spool holds, and for the wanted files. An error's message fits in a banner."""
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        question = lifeline.Question(wanted=wanted, after_seq=after_seq, marks=marks or {}).model_dump_json()
        try:
            with self._session.post(
                self._url, question, headers=headers, timeout=_TIMEOUT, allow_redirects=False, stream=True
            ) as response:
                content = bytearray()
                for part in response.iter_content(65536):
                    content += part
                    if len(content) > _MOST_BYTES:
                        raise Unavailable("its answer is too large")
        except requests.exceptions.SSLError:
            raise Unavailable("its certificate is not trusted") from None
        except OSError:
            raise Unavailable("no answer") from None
        with suppress(ValueError, OverflowError):
            self.clock_ahead = (
                parsedate_to_datetime(response.headers.get("Date", "")).timestamp() - time.time()
            )
        if response.status_code == 401:
            raise Forbidden("it refuses our key")
        if response.status_code != 200:
            raise Unavailable(f"HTTP {response.status_code}")
        try:
            return lifeline.Answer.model_validate_json(content)
        except ValidationError:
            raise Unavailable("its answer cannot be read") from None

    def close(self) -> None:
        self._session.close()
