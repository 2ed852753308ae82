"""The kinds of thing that an import leaves out, in the words of its summary."""

from collections.abc import Mapping

NOT_OPEN = "planned, disused or deleted ways"
LINES = "paths and other lines"
AREAS = "other areas"
POINTS = "other points"
NO_NAME = "borders with no name"
NOT_CLOSED = "borders that do not close"
NO_NODES = "ways without their nodes"
NO_GEOMETRY = "features with no geometry"


def in_words(counts: Mapping[str, int]) -> str:
    listed = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    return f"Left out: {listed or 'nothing'}."
