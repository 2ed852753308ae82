"""How a fact is declared. Its reading, merging, changes, API key, export and label follow from that."""

from dataclasses import dataclass, field, fields
from typing import Any


@dataclass(frozen=True, slots=True)
class Fact:
    label: str
    # The fact comes from this CAP parameter, or else this CAP element. With neither, a reader works it out.
    parameter: str = ""
    element: str = ""
    # This names its parser in `formats.cap.forms`. Text is cut to `length`.
    form: str = "text"
    length: int = 200
    # An insert that lacks it gets a finding.
    required: bool = False


def fact(label: str, *, default: object = None, **declaration: Any) -> Any:
    """A field of `Facts`. The keywords are those of `Fact`."""
    return field(default=default, metadata={"fact": Fact(label, **declaration)})


def declared(kind: Any) -> dict[str, Fact]:
    return {each.name: each.metadata["fact"] for each in fields(kind)}
