"""One CAP message from a TPSP, as understood."""

from dataclasses import dataclass
from datetime import datetime

from ecall_gateway.domain.crash.dangers import Danger
from ecall_gateway.domain.crash.extra import CAP, EarlierWords, Extra
from ecall_gateway.domain.crash.fact import declared, fact
from ecall_gateway.domain.crash.goods import Goods
from ecall_gateway.domain.crash.msd import Crash, Field, Msd, Tsd
from ecall_gateway.domain.finding import Finding
from ecall_gateway.domain.geometry import ROMANIA, Box, Point, within

POSITION_TOLERANCE_M = 100
# An event of one of these message types tells of no crash. CAP itself has no type for a heartbeat.
ACK, ERROR = ANSWERS = ("Ack", "Error")
HEARTBEAT = "Heartbeat"


def is_known(value: object) -> bool:
    return value is not None and value != ()


@dataclass(frozen=True, slots=True)
class ServiceArea:
    """Where this PSAP works: the positions it expects, and the country of its national numbers."""

    box: Box = ROMANIA
    region: str = "RO"


@dataclass(frozen=True, slots=True)
class Facts:
    """What is known about a crash. None, or an empty tuple, is unknown.

    A new fact goes at the end: stored cases say how many of the facts their writer knew.
    """

    uid: str | None = fact("UID", parameter="TPS_ECALL_UID", form="uid", required=True)
    sid: str | None = fact("SID", parameter="TPS_ECALL_SID", form="sid", required=True)
    vin: str | None = fact("VIN", parameter="VIN", form="vin", required=True)
    vehicle_class: str | None = fact("Vehicle")
    propulsion: tuple[str, ...] = fact(
        "Fuel", default=(), parameter="VEH_PROP_STORAGE", form="fuels", required=True
    )
    automatic: bool | None = fact("Activation", parameter="VEH_ACTIVATION", form="activation", required=True)
    occupants: int | None = fact("Occupants", parameter="VEH_PASS_NUM", form="occupants", required=True)
    position: Point | None = fact("Position")
    position_trusted: bool | None = fact(
        "Position trusted", parameter="VEH_TRUST_POS", form="boolean", required=True
    )
    heading_deg: int | None = fact("Heading", parameter="VEH_DIRECTION", form="heading", required=True)
    trail: tuple[Point, ...] = fact("Earlier positions", default=())
    radius_m: float | None = fact("Radius")
    area: str | None = fact("Provider's description", element="areaDesc", length=1000)
    callback_number: str | None = fact("Provider", parameter="TPSP_CALLBACK_NUM", form="telephone")
    vehicle_number: str | None = fact("Vehicle's number", parameter="VEH_PHONE_NUM", form="telephone")
    sender: str | None = fact("Sender", element="sender")
    operator: str | None = fact("Operator", element="source")
    incident: str | None = fact("Incident", element="event")
    description: str | None = fact("Description", element="description", length=4000)
    severity: str | None = fact("Severity")
    occurred_at: datetime | None = fact("Time of the eCall", element="effective", form="time")
    crash: Crash | None = fact("Crash data")
    msd: Msd | None = fact("Decoded MSD")
    tsd: Tsd | None = fact("Decoded TSD")
    extra: tuple[Extra, ...] = fact("Other data", default=())
    dangerous_goods: tuple[Goods, ...] = fact("Dangerous goods", default=())
    category: str | None = fact("Category", element="category", form="listed")
    urgency: str | None = fact("Urgency", element="urgency", form="listed")
    certainty: str | None = fact("Certainty", element="certainty", form="listed")
    dangers: tuple[Danger, ...] = fact("Dangers", default=())
    earlier_words: tuple[EarlierWords, ...] = fact("Said earlier", default=())
    more_earlier_words: int | None = fact("Further earlier texts")
    voice_call: str | None = fact("Voice call")

    @property
    def disputed_position(self) -> Point | None:
        """The MSD's position, where it is not the one shown."""
        other = self.msd.position if self.msd else None
        return (
            other
            if other and self.position and not within(other, self.position, POSITION_TOLERANCE_M)
            else None
        )


FACTS = declared(Facts)
# Releases 0.1.0 and 0.2.0 knew this many of them, and did not say so.
FIRST_FACTS = 24


def facts_after(known: int) -> list[str]:
    """The names of the facts that a release could not read if it knew only the first `known`."""
    return list(FACTS)[known:]


@dataclass(frozen=True, slots=True)
class Event:
    identifier: str
    # This is the whole identifier, with no UpdateNo, when it is not of the form SeqNo-UpdateNo.
    seq_no: str
    update_no: int | None
    # The digest covers the content without <sent> and white space, so a retry has the same digest.
    digest: str
    facts: Facts
    test: bool = False
    msg_type: str | None = None
    sent: datetime | None = None
    references: tuple[str, ...] = ()
    parameters: tuple[Field, ...] = ()
    findings: tuple[Finding, ...] = ()
    # These say when each referenced event was sent, where the reference gives a time.
    references_sent: tuple[datetime | None, ...] = ()
    # These name the facts that the provider left blank and the MSD gave.
    from_msd: tuple[str, ...] = ()
    # It was sent as real, but is a test because its provider is in onboarding.
    held_back: bool = False
    # This is a later message of a SIP call, so it lacks the service URN and the number that the network
    # asserted.
    is_in_dialog: bool = False
    # Once it is tracked, its values and its changes cover this many of the facts.
    facts_known: int = FIRST_FACTS

    @property
    def is_about_a_crash(self) -> bool:
        return self.msg_type not in (*ANSWERS, HEARTBEAT)

    @property
    def note(self) -> str:
        return next(
            (each.value for each in self.facts.extra if (each.source, each.name) == (CAP, "note")), ""
        )

    @property
    def is_insert(self) -> bool:
        """Whether it claims to be the first word of a crash."""
        if self.msg_type in ("Update", "Cancel") and self.references:
            return False
        return self.msg_type == "Alert" or (self.update_no == 1 and self.msg_type != "Cancel")
