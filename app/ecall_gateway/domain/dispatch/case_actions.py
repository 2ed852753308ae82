"""What staff can do to a case, one class to an action.

Its commit, its effect in an outage, its form on the sheet and its API route all follow from the class.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from itertools import takewhile
from typing import ClassVar, Self

from ecall_gateway.domain.crash.case import (
    CLOSED,
    DUPLICATE,
    EXPIRED,
    HELP_SENT,
    OPEN,
    OUTCOMES,
    Case,
    CaseEvent,
)
from ecall_gateway.domain.crash.handover import ACCEPTED, DELIVERED, REJECTED, Handover
from ecall_gateway.domain.dispatch.actions import StaffAction, acknowledged
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import is_provisional, provisional_seq
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import clip, printable

MAX_NOTE, MAX_REFERENCE = 4000, 100
# This flag says that whoever gets the case by the action works at a desk.
AT_A_DESK = "at_a_desk"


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

    def touching(self, case: Case) -> Case:
        """The case after the action, with the time of its next reminder."""
        if case.status != OPEN or case.is_taken_over:
            return replace(case, remind_at=None)
        if not self.remind_seconds:
            return case
        due = self.at + timedelta(seconds=self.remind_seconds)
        return replace(case, remind_at=max(due, case.remind_at or due))

    def apply(self, case: Case, events: Sequence[CaseEvent]) -> Case | None:
        """The case afterwards, or None if there is nothing to do. Raises Conflict if it cannot be done."""
        return case

    @property
    def needs_another_case(self) -> bool:
        """Whether it is refused unless another case of the same crash is open or dealt with."""
        return False

    def consequence(self, case: Case) -> "CaseAction | None":
        """A further action that is stored with this one. The case is as this one left it."""
        return None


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
        if not is_news or (after := acknowledged(case, events, self)) == case:
            return None
        return (
            after
            if case.owner
            else replace(after, owner=self.actor.name, owner_has_desk=AT_A_DESK in self.flags)
        )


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
    TAKES_SEQ, TEXT, FLAGS = (
        True,
        Text("outcome", "Outcome", OUTCOMES),
        ("unless_last", "unless_unread", "unless_others", "unless_untold"),
    )

    @classmethod
    def is_offered(cls, case: Case) -> bool:
        return case.status == OPEN

    @classmethod
    def obstacle(cls, case: Case) -> Sentence | None:
        return Sentence("Acknowledge the update before closing.") if case.has_unread_update else None

    def apply(self, case: Case, events: Sequence[CaseEvent]) -> Case | None:
        if any(event.event.digest not in self.covered_digests for event in events):
            raise Conflict("New data has arrived for this case. Read it before closing.")
        if case.status == CLOSED:
            if case.outcome == self.text:
                return None
            raise Conflict("The case is already closed.")
        if "unless_unread" in self.flags and (obstacle := self.obstacle(case)):
            raise Conflict(str(obstacle))
        if "unless_others" in self.flags and case.owner not in (None, self.actor.name):
            raise Conflict("This case is {}'s. Confirm that it is to close.", case.owner)
        if "unless_untold" in self.flags and case.to_ring:
            names = ", ".join(each.recipient for each in case.to_ring)
            raise Conflict("A call to {} is still to be made. Confirm that the case is to close.", names)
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


class Assign(CaseAction):
    """Its text is the new owner, or empty for nobody."""

    KIND, DONE = Kind.CASE_ASSIGNED, "gave the case to"
    WORKS_IN_OUTAGE = True

    def apply(self, case: Case, events: Sequence[CaseEvent]) -> Case | None:
        owner = self.text or None
        after = replace(case, owner=owner, owner_has_desk=AT_A_DESK in self.flags if owner else None)
        return after if after != case else None


class Postpone(CaseAction):
    KIND, DONE, ROUTE = Kind.CASE_POSTPONED, "put off the reminder", "postpone"
    WORKS_IN_OUTAGE = True


class HandOver(CaseAction):
    KIND, DONE = Kind.CASE_HANDED_OVER, "handed the case to"
    WORKS_IN_OUTAGE = True

    def apply(self, case: Case, events: Sequence[CaseEvent]) -> Case | None:
        known = {each.recipient: each for each in case.handovers}
        for new in self.handovers:
            old = known.get(new.recipient)
            if old is None or old.state == REJECTED or (new.as_real and not old.as_real):
                # The count goes on, so that the recipient takes no message for a repeat of an earlier one.
                messages = old.messages if old and old.as_real == new.as_real else 0
                at = old.handed_at if old and messages else self.at
                known[new.recipient] = replace(
                    new, handed_at=at, handed_by=self.actor.name, messages=messages
                )
        if tuple(known.values()) == case.handovers:
            return None
        return replace(case, handovers=tuple(known.values()), handed_over_at=case.handed_over_at or self.at)


class Tell(CaseAction):
    """A dispatcher has told a recipient by telephone what the events that it covers say."""

    KIND, DONE = Kind.HANDOVER_TOLD, "telephoned"
    WORKS_IN_OUTAGE = True

    def apply(self, case: Case, events: Sequence[CaseEvent]) -> Case | None:
        [said] = self.handovers
        old = next((each for each in case.handovers if each.recipient == said.recipient), None)
        if old is None:
            raise Conflict("The case has not been handed to {}.", said.recipient)
        if old.state == REJECTED and not isinstance(self, Reject):
            raise Conflict("{} did not take the case. If they now do, hand it over again.", said.recipient)
        new = replace(old, person=said.person or old.person, reference=said.reference or old.reference)
        new = self._recorded(new, said, events)
        return (
            replace(case, handovers=tuple(new if each is old else each for each in case.handovers))
            if new != old
            else None
        )

    def _recorded(self, handover: Handover, said: Handover, events: Sequence[CaseEvent]) -> Handover:
        """The telephone takes over from a link that fails, so the gateway stops trying."""
        covered = list(takewhile(lambda each: each.event.digest in self.covered_digests, events))
        told_seq = max(handover.told_seq, covered[-1].seq if covered else 0)
        state = ACCEPTED if handover.state == ACCEPTED else DELIVERED
        is_automatic = handover.is_automatic and told_seq == handover.told_seq
        return replace(
            handover, state=state, told_seq=told_seq, is_automatic=is_automatic, error=None, reason=None
        )


class Accept(Tell):
    KIND, DONE = Kind.HANDOVER_ACCEPTED, "recorded that the case was taken by"

    def _recorded(self, handover: Handover, said: Handover, events: Sequence[CaseEvent]) -> Handover:
        """Whoever takes a case on the telephone has been told of it. An update still has to be passed on."""
        if not handover.is_automatic and not handover.told_seq:
            handover = super()._recorded(handover, said, events)
        return replace(handover, state=ACCEPTED, reason=None)


class Reject(Tell):
    KIND, DONE = Kind.HANDOVER_REJECTED, "recorded that the case was not taken by"

    def _recorded(self, handover: Handover, said: Handover, events: Sequence[CaseEvent]) -> Handover:
        return replace(handover, state=REJECTED, reason=said.reason, error=None)

    def consequence(self, case: Case) -> CaseAction | None:
        """A case that was closed because help was coming is ours again, unless another recipient has it."""
        if case.outcome in HELP_SENT and ACCEPTED not in (h.state for h in case.handovers):
            return Reopen(
                str(Reopen.KIND), self.at, self.actor, self.case, remind_seconds=self.remind_seconds
            )
        return None
