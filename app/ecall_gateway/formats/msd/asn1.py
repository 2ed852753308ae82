"""The compiled ASN.1 module."""

from functools import cache
from importlib.resources import files
from typing import Any

from ecall_gateway.domain.errors import Unreadable


@cache
def codec() -> Any:
    # Importing and compiling take a third of a second, which most commands can do without.
    import asn1tools

    return asn1tools.compile_string((files(__package__) / "msd.asn").read_text("utf-8"), "uper")


def decode(type_name: str, data: bytes) -> dict[str, Any]:
    compiled = codec()
    try:
        decoded: dict[str, Any] = compiled.decode(type_name, data)
    except Exception as error:  # asn1tools also lets ValueError and NotImplementedError out
        raise Unreadable("Its bytes do not decode: {}.", str(error)) from None
    return decoded
