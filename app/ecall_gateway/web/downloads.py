from collections.abc import Iterator

from werkzeug import Response

ZIP = "application/zip"


def download(name: str, content: bytes | Iterator[bytes], kind: str = "text/csv; charset=utf-8") -> Response:
    response = Response(content, content_type=kind)
    response.headers.set("Content-Disposition", "attachment", filename=name)
    return response
