"""What staff can do to a case, one class to an action.

Its commit, its effect in an outage, its form on the sheet and its API route all follow from the class.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

from ecall_gateway.domain.crash.case import CLOSED, DUPLICATE, EXPIRED, OPEN, OUTCOMES, Case, CaseEvent
from ecall_gateway.domain.dispatch.actions import StaffAction, acknowledged
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import is_provisional, provisional_seq
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import clip, printable

MAX_NOTE, MAX_REFERENCE = 4000, 100


@dataclass(frozen=True, slots=True)
class Text:
    """The argument that an action's line in the timeline shows."""

    name: str
    label: str
    # Where there are choices, the vocabulary has their words under `name`.
    choices: tuple[str, ...] = ()
    # These are the id of its field on the sheet, if that is not `name`, and the keyboard shortcut to that
    # field.
    element: str = ""
    key: str = ""

    def checked(self, given: str) -> str:
        if self.choices and given not in self.choices:
            raise Invalid("{} is one of: {}.", self.name, ", ".join(self.choices))
        text = printable(given.replace("\r\n", "\n").strip())
        if not text or clip(text, MAX_NOTE) != text:
            raise Invalid("A note has 1 to {} characters.", MAX_NOTE)
        return text


class CaseAction(StaffAction):
    # These are the kind of its change in the feed, and what the timeline says after the actor's name.
    KIND: ClassVar[str]
    DONE: ClassVar[str]
    # These are the last part of its address in the API and the console, and its button under the sheet.
    ROUTE: ClassVar[str] = ""
    BUTTON: ClassVar[str] = ""
    # These declare its arguments. `seq` is the case's `alert_seq` as the actor saw it.
    TAKES_SEQ: ClassVar[bool] = False
    TEXT: ClassVar[Text | None] = None
    FLAGS: ClassVar[tuple[str, ...]] = ()
    # An action that works in an outage is kept on this node's disk until the database takes it.
    WORKS_IN_OUTAGE: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        KINDS[str(cls.KIND)] = cls

    @classmethod
    def is_offered(cls, case: Case) -> bool:
        return True

    @classmethod
    def obstacle(cls, case: Case) -> Sentence | None:
        """Why a desk cannot do it yet, though it is offered."""
        return None

    def having_seen(self, seq: int, events: Sequence[CaseEvent]) -> Self:
        """The action, covering the events that the actor had seen when the case was at `seq`.

        It covers none if more have come since a provisional `seq`, because their order is not known.
        """
        if not is_provisional(seq) and any(event.seq == seq for event in events):
            events = [event for event in events if event.seq <= seq]
        elif seq != provisional_seq(len(events)):
            events = []
        return replace(self, covered_digests=tuple(event.event.digest for event in events))

    def with_reference(self, given: str) -> Self:
        reference = printable(" ".join(given.split()))
        if clip(reference, MAX_REFERENCE) != reference:
            raise Invalid("A reference has at most {} characters.", MAX_REFERENCE)
        return replace(self, reference=reference)

    def with_id(self, given: str) -> Self:
        if not re.fullmatch(r"[!-~]{0,64}", given):
            raise Invalid("An action's id has at most 64 ASCII characters, and no space.")
        return replace(self, action_id=given or None)

    def referenced(self, case: Case) -> Case:
        return replace(case, reference=self.reference) if self.reference else case

    def apply(self, case: Case, events: Sequence[CaseEvent]) -> Case | None:
        """The case afterwards, or None if there is nothing to do. Raises Conflict if it cannot be done."""
        return case

    @property
    def needs_another_case(self) -> bool:
        """Whether it is refused unless another case of the same crash is open or dealt with."""
        return False


KINDS: dict[str, type[CaseAction]] = {}


def case_action(kept: StaffAction) -> CaseAction:
    if kept.kind not in KINDS:
        raise Conflict("This release does not know that kind of action.")
    return KINDS[kept.kind](**{each.name: getattr(kept, each.name) for each in fields(StaffAction)})


class Acknowledge(CaseAction):
    """Any event after those that the dispatcher saw goes on sounding."""

    KIND, DONE, ROUTE = Kind.CASE_ACKNOWLEDGED, "acknowledged", "acknowledge"
    TAKES_SEQ = WORKS_IN_OUTAGE = True

    def having_seen(self, seq: int, events: Sequence[CaseEvent]) -> Self:
        action = super().having_seen(seq, events)
        if seen := [event for event in events if event.event.digest in action.covered_digests]:
            # A queued event stands after the stored ones, though it may have come before them.
            return replace(action, text=max(seen, key=lambda e: (e.received_at, e.seq)).event.identifier)
        if is_provisional(seq) and seq < provisional_seq(len(events)):
            return action
        raise Invalid("seq must be the alert_seq of the case as you saw it.")

    def apply(self, case: Case, events: Sequence[CaseEvent]) -> Case | None:
        is_news = any(
            e.seq > case.acknowledged_seq and e.event.digest in self.covered_digests for e in events
        )
        return after if is_news and (after := acknowledged(case, events, self)) != case else None


class Note(CaseAction):
    KIND, DONE, ROUTE, BUTTON = Kind.CASE_NOTED, "noted", "notes", "Add note"
    TEXT = Text("text", "Write a note", element="note", key="t")
    WORKS_IN_OUTAGE = True


class Link(CaseAction):
    """Links a telephone call to the case. It has no ROUTE, because its address is under the call's."""

    KIND, DONE = Kind.CALL_LINKED, "linked the call from"
    WORKS_IN_OUTAGE = True


class Unlink(CaseAction):
    KIND, DONE = Kind.CALL_UNLINKED, "undid the link to the call from"
    WORKS_IN_OUTAGE = True


class Close(CaseAction):
    KIND, DONE, ROUTE, BUTTON = Kind.CASE_CLOSED, "closed the case", "close", "Close the case"
    TAKES_SEQ, TEXT, FLAGS = True, Text("outcome", "Outcome", OUTCOMES), ("unless_last", "unless_unread")

    @classmethod
    def is_offered(cls, case: Case) -> bool:
        return case.status == OPEN

    @classmethod
    def obstacle(cls, case: Case) -> Sentence | None:
        has_unread_update = case.alerting and (case.acknowledged_seq or len(case.knowledge.seen) > 1)
        return Sentence("Acknowledge the update before closing.") if has_unread_update else None

    def apply(self, case: Case, events: Sequence[CaseEvent]) -> Case | None:
        if any(event.event.digest not in self.covered_digests for event in events):
            raise Conflict("New data has arrived for this case. Read it before closing.")
        if case.status == CLOSED:
            if case.outcome == self.text:
                return None
            raise Conflict("The case is already closed.")
        if "unless_unread" in self.flags and (obstacle := self.obstacle(case)):
            raise Conflict(str(obstacle))
        if self.text == EXPIRED:
            case = replace(case, alerting_since=None)  # It stops sounding, though nobody has read it.
        elif case.acknowledged_seq < case.alert_seq:
            case = acknowledged(case, events, self)
        return replace(case, status=CLOSED, closed_at=self.at, closed_by=self.actor.name, outcome=self.text)

    @property
    def needs_another_case(self) -> bool:
        return self.text == DUPLICATE and "unless_last" in self.flags


class Reopen(CaseAction):
    KIND, DONE, ROUTE, BUTTON = Kind.CASE_REOPENED, "reopened the case", "reopen", "Reopen"

    @classmethod
    def is_offered(cls, case: Case) -> bool:
        return case.status == CLOSED

    def apply(self, case: Case, events: Sequence[CaseEvent]) -> Case | None:
        if case.status == OPEN:
            return None
        return replace(case, status=OPEN, closed_at=None, closed_by=None, outcome=None)
