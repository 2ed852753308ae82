"""Reading a partner's request within a size limit."""

import zlib

from flask import request
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge, UnsupportedMediaType

from ecall_gateway.web.context import gateway


def read_body() -> bytes:
    limit = gateway().settings.max_request_bytes
    too_large = RequestEntityTooLarge(f"The request is larger than {limit} bytes.")
    declared = request.content_length
    if declared is not None and declared > limit:
        raise too_large
    # One byte more than allowed, since a chunked body is otherwise cut off at the limit in silence.
    request.max_content_length = limit + 1
    body = request.get_data(cache=False)
    if declared is not None and len(body) < declared:
        raise BadRequest("The request ended before its Content-Length.")
    coding = request.headers.get("Content-Encoding", "identity").lower()
    if coding in ("gzip", "deflate") and len(body) <= limit:
        body = _inflate(body, limit + 1)
    elif coding not in ("identity", "gzip", "deflate", "utf-8", ""):
        raise UnsupportedMediaType("The Content-Encoding is neither gzip nor deflate.")
    if len(body) > limit:
        raise too_large
    return body


def _inflate(body: bytes, most: int) -> bytes:
    try:
        return zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(body, most)
    except zlib.error:
        raise BadRequest("The compressed request is damaged.") from None
