"""CSV that Excel opens with its letters intact and without running anything."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

# Excel splits at its own locale's separator, so a formula can also start after the other one.
_FORMULA = re.compile(r"""(^|[;,\t\r\n])(?=["\s]*[=+\-@＝＋－＠])""")


def as_text(value: object) -> str:
    text = "" if value is None else str(value)
    return (
        "'" + text
        if text.startswith(("\t", "\r")) and not _FORMULA.search(text)
        else _FORMULA.sub(r"\1'", text)
    )


def write_csv(rows: Iterable[Iterable[object]], *, semicolons: bool = False) -> Iterator[bytes]:
    """Excel in a Romanian locale expects semicolons. The byte-order mark tells it that this is UTF-8."""
    yield b"\xef\xbb\xbf"
    for row in rows:
        line = io.StringIO()
        csv.writer(line, delimiter=";" if semicolons else ",", quoting=csv.QUOTE_ALL).writerow(
            map(as_text, row)
        )
        yield line.getvalue().encode("utf-8", "replace")
