"""The pinned answers that were wrong, and are now corrected. A pin never changes, so they are listed here."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Correction:
    reason: str
    releases: tuple[str, ...]
    # The pinned files that have the wrong answer, and a pattern for its place in them.
    states: tuple[str, ...]
    place: str


_BOTH = ("0.1.0", "0.2.0")
_SPOOLED = ("answers-drained", "answers-caught-up", "answers-in-an-outage")
_ALL = ("answers-stored", *_SPOOLED)

CORRECTIONS = [
    Correction(
        "The update's TSD, and its MSD's own heading, were new, and were not listed as changes.",
        _BOTH,
        _ALL,
        r"(/api)?//cases/8/events/1/changes",
    ),
    Correction(
        "The update told of trapped people and ammonia, and was said to change nothing.",
        ("0.2.0",),
        _ALL,
        r"(/api)?//cases/9/events/1/changes",
    ),
    Correction(
        "An update that left out its MSD and TSD, as the guide allows, was said to be missing them.",
        _BOTH,
        _SPOOLED,
        r"(/api)?//cases/3/events/1/findings|/commands/journal/(36|39)/findings",
    ),
    Correction(
        "The provider's password had since been rotated, and was still called its current one.",
        _BOTH,
        ("answers-stored", "answers-drained", "answers-caught-up"),
        r"/commands/accounts/opel/last use",
    ),
]


def unexplained(version, state, differences, corrections=CORRECTIONS):
    """The differences that no correction covers, and the corrections that cover no difference."""
    left = dict(differences)
    for each in corrections:
        if version in each.releases and state in each.states:
            covered = [place for place in differences if re.fullmatch(each.place, place)]
            left = {place: how for place, how in left.items() if place not in covered}
            if not covered:
                left[each.place] = "is listed as corrected, but does not differ"
    return left
