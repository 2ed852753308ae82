"""Keeping up with a spool's ids by their changes, whether the spool is on this node or on an edge."""

from collections.abc import Sequence
from typing import NamedTuple

from ecall_gateway.store.fs.change_log import Mark

# Each of an edge's workers has marks of its own, and any of them may get the next question.
MOST_MARKS = 64


class SpoolNews(NamedTuple):
    """If `gone` is None, `present` has all the ids. Otherwise both have those that changed since a mark."""

    present: Sequence[str]
    gone: Sequence[str] | None = None
    mark: Mark | None = None


class SpoolIds:
    def __init__(self) -> None:
        self.ids: set[str] = set()
        self.marks: dict[str, int] = {}

    def update(self, news: SpoolNews) -> set[str]:
        """Returns the ids that came or went."""
        if news.gone is None:
            changed = self.ids.symmetric_difference(news.present)
        else:
            changed = (set(news.present) - self.ids) | self.ids.intersection(news.gone)
        self.ids ^= changed
        if news.mark:
            self.marks[news.mark.log] = news.mark.place
            self.marks = dict(list(self.marks.items())[-MOST_MARKS:])
        return changed
