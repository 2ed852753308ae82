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


CORRECTIONS: list[Correction] = []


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
