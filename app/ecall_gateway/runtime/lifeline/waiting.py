"""The queue at one moment. It may be long, so nothing that is asked of it often goes through all of it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple, TypeVar

from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.receipt import EVENT_OPERATIONS, HOLDS_AN_ERROR, ONLY_ACKNOWLEDGES, Outcome, Receipt
from ecall_gateway.store.fs.change_log import ChangeLog, Mark

T = TypeVar("T")


class CallKind(NamedTuple):
    """What the alarms tell queued calls apart by."""

    account: str | None
    operation: str
    outcome: Outcome
    is_message: bool
    holds_an_error: bool
    only_acknowledges: bool
    is_reprocessed: bool

    @classmethod
    def of(cls, call: Receipt) -> "CallKind":
        reasons = call.reason == HOLDS_AN_ERROR, call.reason == ONLY_ACKNOWLEDGES, call.is_reprocessed
        return cls(call.account, call.operation, call.outcome, bool(call.body), *reasons)

    def is_event(self, outcome: Outcome = Outcome.STORED) -> bool:
        return self.is_message and self.operation in EVENT_OPERATIONS and self.outcome == outcome


@dataclass(frozen=True, slots=True)
class Waiting:
    """The messages and actions that are not stored yet, each by its receipt id, oldest first."""

    messages: dict[str, Receipt] = field(default_factory=dict)
    actions: dict[str, StaffAction] = field(default_factory=dict)
    unreadable: int = 0
    # These are the messages, and the logins and denials too.
    calls: dict[str, Receipt] = field(default_factory=dict)
    # These name the actions that the database will not take, and the files of actions that cannot be read.
    refused: tuple[str, ...] = ()
    damaged: tuple[str, ...] = ()
    # The queue gives these two. Without them the answers are the same, and only slower.
    _kinds: dict[CallKind, dict[str, Receipt]] | None = field(default=None, compare=False, repr=False)
    _place: tuple[ChangeLog, Mark] | None = field(default=None, compare=False, repr=False)

    def with_calls(self, changed: Mapping[str, Receipt | None], log: ChangeLog) -> "Waiting":
        """The queue after these calls have come. A name with None has gone."""
        by_kind: dict[CallKind, dict[str, Receipt | None]] = defaultdict(dict)
        messages = {}
        for name, call in changed.items():
            if known := call or self.calls.get(name):
                by_kind[CallKind.of(known)][name] = call
                if known.body:
                    messages[name] = call
        kinds = dict(self._by_kind())
        kinds |= {kind: _patched(kinds.get(kind, {}), calls) for kind, calls in by_kind.items()}
        return replace(
            self,
            messages=_patched(self.messages, messages),
            calls=_patched(self.calls, changed),
            _kinds={kind: calls for kind, calls in kinds.items() if calls},
            _place=(log, log.note(messages)),
        )

    def _by_kind(self) -> dict[CallKind, dict[str, Receipt]]:
        if self._kinds is not None:
            return self._kinds
        kinds: dict[CallKind, dict[str, Receipt]] = defaultdict(dict)
        for name, call in sorted((self.messages | self.calls).items()):
            kinds[CallKind.of(call)][name] = call
        return kinds

    def count(self, is_wanted: Callable[[CallKind], bool]) -> int:
        return sum(len(calls) for kind, calls in self._by_kind().items() if is_wanted(kind))

    def newest(self, is_wanted: Callable[[CallKind], bool], most: int | None = None) -> list[Receipt]:
        """The `most` newest calls of each wanted kind, oldest first."""
        wanted = (calls for kind, calls in self._by_kind().items() if is_wanted(kind))
        found = (call for calls in wanted for call in islice(reversed(calls.values()), most))
        return sorted(found, key=lambda call: call.id)

    def events(self, outcome: Outcome = Outcome.STORED) -> list[Receipt]:
        return self.newest(lambda kind: kind.is_event(outcome))

    def differences(self, other: "Waiting") -> tuple[set[str], set[str]]:
        """The names of the messages that only this has, and of those that only the other has."""
        ours, theirs = self.messages, other.messages
        names = self._place and other._place and self._place[0].between(self._place[1], other._place[1])
        if names is None:
            return ours.keys() - theirs.keys(), theirs.keys() - ours.keys()
        return (
            {name for name in names if name in ours and name not in theirs},
            {name for name in names if name in theirs and name not in ours},
        )

    def after(self, earlier: "Waiting") -> "Waiting":
        """These, and the earlier messages and actions that have left the queue."""
        _, gone = self.differences(earlier)
        if not gone and earlier.actions.keys() <= self.actions.keys():
            return self
        return replace(
            self,
            messages=_patched(self.messages, {name: earlier.messages[name] for name in gone}),
            actions=dict(sorted((earlier.actions | self.actions).items())),
            _kinds=None,
            _place=None if gone else self._place,
        )

    @property
    def on_screens(self) -> tuple[object, ...]:
        """Changes whenever a desk has something to draw again."""
        actions = tuple(name for name, action in self.actions.items() if action.subject is None)
        # While no message changes, the dict is the same object, which a tuple compares at once.
        return (self.messages, *actions) if self.messages else actions


def _patched(ordered: dict[str, T], changed: Mapping[str, T | None]) -> dict[str, T]:
    """A copy that is still sorted. New names sort last or nearly so, which leaves few to be moved."""
    if not changed:
        return ordered
    result = ordered.copy()
    for name in changed:
        result.pop(name, None)
    last = {name: value for name, value in changed.items() if value is not None}
    first = min(last, default=None)
    while result and first is not None and next(reversed(result)) > first:
        last.update([result.popitem()])
    result.update(sorted(last.items()))
    return result
