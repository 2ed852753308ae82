"""The service contracts, with the address at which callers reach this gateway."""

from functools import cache
from pathlib import Path
from xml.sax.saxutils import escape

_PLACEHOLDER = "http://localhost:8112"


@cache
def _source(name: str) -> str:
    package = Path(__file__).resolve().parents[2]
    # A wheel carries the contracts inside the package; a checkout keeps them at its top.
    folder = package / "wsdl" if (package / "wsdl").is_dir() else package.parents[1] / "wsdl"
    return (folder / name).read_text("utf-8")


def contract(name: str, base_url: str) -> bytes:
    return _source(name).replace(_PLACEHOLDER, escape(base_url.rstrip("/"), {'"': "&quot;"})).encode()
