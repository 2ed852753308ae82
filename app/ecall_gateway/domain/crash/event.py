"""One CAP message from a TPSP, as understood."""

from dataclasses import dataclass
from datetime import datetime

from ecall_gateway.domain.crash.msd import Crash, Field, Msd, Tsd
from ecall_gateway.domain.finding import Finding
from ecall_gateway.domain.geometry import ROMANIA, Box, Point, within

POSITION_TOLERANCE_M = 100


def is_known(value: object) -> bool:
    return value is not None and value != ()


@dataclass(frozen=True, slots=True)
class ServiceArea:
    """Where this PSAP works: the positions it expects, and the country of its national numbers."""

    box: Box = ROMANIA
    region: str = "RO"


@dataclass(frozen=True, slots=True)
class Facts:
    """What is known about a crash. None, or an empty tuple, is unknown."""

    uid: str | None = None
    sid: str | None = None
    vin: str | None = None
    vehicle_class: str | None = None
    propulsion: tuple[str, ...] = ()
    automatic: bool | None = None
    occupants: int | None = None
    position: Point | None = None
    position_trusted: bool | None = None
    heading_deg: int | None = None
    trail: tuple[Point, ...] = ()
    radius_m: float | None = None
    area: str | None = None
    callback_number: str | None = None
    vehicle_number: str | None = None
    sender: str | None = None
    operator: str | None = None
    incident: str | None = None
    description: str | None = None
    severity: str | None = None
    occurred_at: datetime | None = None
    crash: Crash | None = None
    msd: Msd | None = None
    tsd: Tsd | None = None

    @property
    def disputed_position(self) -> Point | None:
        """The MSD's position, where it is not the one shown."""
        other = self.msd.position if self.msd else None
        return (
            other
            if other and self.position and not within(other, self.position, POSITION_TOLERANCE_M)
            else None
        )


@dataclass(frozen=True, slots=True)
class Event:
    identifier: str
    # The whole identifier, and no UpdateNo, when it is not of the form SeqNo-UpdateNo.
    seq_no: str
    update_no: int | None
    # Of the content, without <sent> and white space: equal for a retry.
    digest: str
    facts: Facts
    test: bool = False
    msg_type: str | None = None
    sent: datetime | None = None
    references: tuple[str, ...] = ()
    parameters: tuple[Field, ...] = ()
    findings: tuple[Finding, ...] = ()
    # When each referenced event was sent, where the reference says so.
    references_sent: tuple[datetime | None, ...] = ()
    # The facts that the provider left blank and the MSD gave.
    from_msd: tuple[str, ...] = ()
    # Sent as real, but a test because its provider is in onboarding.
    held_back: bool = False
    # A later message of a SIP call, which lacks the service URN and the number that the network asserted.
    is_in_dialog: bool = False

    @property
    def is_insert(self) -> bool:
        """Whether it claims to be the first word of a crash."""
        if self.msg_type in ("Update", "Cancel") and self.references:
            return False
        return self.msg_type == "Alert" or (self.update_no == 1 and self.msg_type != "Cancel")
