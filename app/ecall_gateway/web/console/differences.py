"""A case's changes in the dispatcher's words. Templates call these as `changed.*`."""

from collections.abc import Iterable
from itertools import takewhile
from operator import eq
from typing import NamedTuple

from ecall_gateway.domain.crash import extra
from ecall_gateway.domain.crash.case import Difference
from ecall_gateway.domain.crash.changes import GOODS, LATE, MORE, OF_MSD, UNREAD, gravest_first
from ecall_gateway.domain.crash.extra import Extra
from ecall_gateway.web.console import wording
from ecall_gateway.web.staff.language import gettext as _
from ecall_gateway.web.staff.language import sentence

# This much of what two texts share is kept before the part that differs.
_CONTEXT = 12


class Row(NamedTuple):
    field: str
    label: str
    # It is empty where there was no value before.
    old: str
    new: str
    moved: str


class Listing(NamedTuple):
    rows: list[Row]
    # `more` counts the changes that have no row here, but are in the timeline. `unlisted` counts those that
    # only the raw message has.
    more: int
    unlisted: int


def listing(changes: Iterable[Difference], most: int | None = None, length: int = 400) -> Listing:
    """The gravest changes, with each value cut to `length` around what differs."""
    ordered = gravest_first(wording.worth_showing(list(changes)))
    unlisted = sum(change.new for change in ordered if change.field == MORE)
    listed = [change for change in ordered if change.field != MORE]
    return Listing(
        [_row(change, length) for change in listed[:most]], len(listed[most:]) if most else 0, unlisted
    )


def _row(change: Difference, length: int) -> Row:
    name = change.field.removeprefix(OF_MSD)
    if name.startswith(UNREAD):
        old, new = "", sentence(change.new)
    elif name == GOODS:
        old, new = "", ", ".join(each for each in change.new if each not in change.old)
    elif name.startswith((extra.PREFIX, LATE)):
        old, new = change.old or "", change.new
    else:
        old, new = wording.value(name, change.old), wording.value(name, change.new)
    moved = wording.moved(Difference(name, change.old, change.new))
    return Row(change.field, _label(change.field), *excerpts(old, new, length), moved)


def _label(field: str) -> str:
    if field.startswith(extra.PREFIX):
        return wording.top.label(Extra.of_field(field))
    if field.startswith(LATE):
        return f"{_label(field.removeprefix(LATE))} ({_('an older message')})"
    if field.startswith(UNREAD):
        return f"{field.removeprefix(UNREAD)} ({_('not understood')})"
    label = wording.term("field", field.removeprefix(OF_MSD))
    return f"{label} (MSD)" if field.startswith(OF_MSD) else label


def excerpts(old: str, new: str, length: int) -> tuple[str, str]:
    """Excerpts of two texts. Both start shortly before the first difference, unless they fit whole."""
    start = 0
    if max(len(old), len(new)) > length:
        shared = sum(1 for _same in takewhile(bool, map(eq, old, new)))
        space = new.find(" ", max(0, shared - _CONTEXT), shared)
        start = 0 if shared <= _CONTEXT else space + 1 if space >= 0 else shared - _CONTEXT

    def cut(text: str) -> str:
        return "…" * bool(start) + text[start : start + length] + "…" * (len(text) > start + length)

    return cut(old), cut(new)
