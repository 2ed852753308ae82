"""Reading a partner's request within a size limit, and a bound on the memory of all requests together."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from flask import request
from werkzeug.exceptions import (
    BadRequest,
    HTTPException,
    RequestEntityTooLarge,
    ServiceUnavailable,
    UnsupportedMediaType,
)

from ecall_gateway.formats.soap.salvage import LEFT_OUT
from ecall_gateway.web.context import gateway

# An event is a tenth of this, and never waits for the larger requests.
_CHUNK = 128 * 1024
_spare_chunks = threading.Semaphore(192)
# Text and tree take several times the bytes, so large requests are worked on one at a time.
_large_lane = threading.Lock()
_LANE_WAIT = 3
# Of a request that declares more than this, nothing is read.
_LARGEST_SKIMMED = 256 * 2**20
# Of each end. Together they fit what an alarm reads.
_KEPT = 24 * 1024
_GZIP_MARK = b"\x1f\x8b"


class TooLarge(RequestEntityTooLarge):
    def __init__(self, limit: int, start: bytes = b"", end: bytes = b"") -> None:
        super().__init__(f"The request is larger than {limit} bytes.")
        self.ends = start[:_KEPT] + LEFT_OUT + end[-_KEPT:]


class UnknownCoding(UnsupportedMediaType):
    def __init__(self, body: bytes) -> None:
        super().__init__("The Content-Encoding is neither gzip nor deflate.")
        self.body = body


class NotInflated(BadRequest):
    def __init__(self, body: bytes) -> None:
        super().__init__("The compressed request is damaged.")
        self.body = body


def unread_part(error: HTTPException) -> bytes:
    """What there is of a request that would be refused again as it is. For any other, this is empty."""
    if isinstance(error, TooLarge):
        return error.ends
    return error.body if isinstance(error, UnknownCoding | NotInflated) else b""


@contextmanager
def request_body(limit: int | None = None, *, wants_ends: bool = False) -> Iterator[bytes]:
    """With `wants_ends`, one that is too large is gone through all the same, to tell whose it is."""
    limit = limit or gateway().settings.max_request_bytes
    declared, most = request.content_length or 0, _LARGEST_SKIMMED if wants_ends else limit
    if declared > most:
        raise TooLarge(limit)
    # One byte more than allowed, since a chunked body is otherwise cut off at the limit in silence.
    request.max_content_length = most + 1
    coding = request.headers.get("Content-Encoding", "identity").strip().lower().removeprefix("x-")
    compressed = coding in ("gzip", "deflate")
    with ExitStack() as held:
        body = _read(min(limit, _KEPT) if declared > limit else limit, held)
        if max(declared, len(body)) > limit:
            with suppress(NotInflated):
                if compressed or body.startswith(_GZIP_MARK):
                    raise TooLarge(limit, _inflate(body, _KEPT))
            raise TooLarge(limit, body, _end(body))
        # Some SOAP stacks put their character set here.
        if not compressed and coding not in ("identity", "utf-8", ""):
            raise UnknownCoding(body)
        if compressed and len(small := _inflate(body, min(_CHUNK, limit) + 1)) <= min(_CHUNK, limit):
            body, compressed = small, False
        if compressed or len(body) > _CHUNK:
            if not _large_lane.acquire(timeout=_LANE_WAIT):
                raise _busy()
            held.callback(_large_lane.release)
        if compressed and len(body := _inflate(body, limit + 1)) > limit:
            raise TooLarge(limit, body)
        yield body


def _read(limit: int, held: ExitStack) -> bytes:
    """It stops soon after the limit."""
    declared, chunks, size, paid = request.content_length, [], 0, _CHUNK
    while size != declared and (chunk := request.stream.read(min(_CHUNK, declared or _CHUNK))):
        chunks.append(chunk)
        size += len(chunk)
        if size > limit:
            return b"".join(chunks)
        if size > paid:
            if not _spare_chunks.acquire(blocking=False):
                raise _busy()
            held.callback(_spare_chunks.release)
            paid += _CHUNK
    if declared is not None and size < declared:
        raise BadRequest("The request ended before its Content-Length.")
    return b"".join(chunks)


def _end(so_far: bytes) -> bytes:
    """CAP has its position last, after any photograph."""
    end = so_far[_KEPT:][-_KEPT:]
    with suppress(HTTPException):
        while chunk := request.stream.read(_KEPT):
            end = end[-_KEPT:] + chunk
    return end


def _inflate(body: bytes, most: int) -> bytes:
    # With a gzip or zlib header, or with none, which is what .NET's DeflateStream writes.
    for window in (zlib.MAX_WBITS | 32, -zlib.MAX_WBITS):
        with suppress(zlib.error):
            return zlib.decompressobj(window).decompress(body, most)
    raise NotInflated(body)


def _busy() -> ServiceUnavailable:
    return ServiceUnavailable("Too many large requests are under way. Send it again.")
