"""Where a caller is, whichever country's interface told it."""

from dataclasses import dataclass, field, replace
from datetime import datetime

from ecall_gateway.domain.finding import Code, Finding
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating.shapes import Shape

PUSH, PULL, REGISTER = "push", "pull", "register"
# A handset's own: by SMS through its carrier, or by HTTPS, which anyone can send.
AML, AML_UNVERIFIED = "aml", "aml_unverified"

# Beyond the area's edge, for the vehicle's own error and for its moving between the two fixes.
DISAGREEMENT_M = 300


@dataclass(frozen=True, slots=True)
class Address:
    name: str | None = None
    lines: tuple[str, ...] = ()
    postcode: str | None = None
    comment: str | None = None
    # Coordinates that came with a registered address: where the line is installed, not a measurement.
    position: Point | None = None

    @property
    def is_place(self) -> bool:
        """Hungary sends a comment alone to say that it found no address."""
        return bool(any(self.lines) or self.postcode or self.position)


@dataclass(frozen=True, slots=True)
class Location:
    number: str | None
    time: datetime | None = None
    shape: Shape | None = None
    # The centre of a shape whose extent cannot be read.
    lone_centre: Point | None = None
    confidence: int | None = None
    altitude_m: float | None = None
    speed_mps: float | None = None
    heading_deg: float | None = None
    address: Address | None = None
    error: str | None = None
    error_code: int | None = None
    error_detail: str | None = None
    trigger: str | None = None
    called_number: str | None = None
    operator_code: str | None = None
    # What the sender says makes its report unique, where it says so.
    request_id: str | None = None
    findings: tuple[Finding, ...] = ()
    # How it was measured, such as gps, wifi or cell.
    method: str | None = field(default=None, repr=False)
    floor: str | None = field(default=None, repr=False)

    @property
    def centre(self) -> Point | None:
        return self.shape.centre if self.shape else self.lone_centre

    @property
    def is_antenna(self) -> bool:
        return any(finding.code == Code.POSITION_OF_ANTENNA for finding in self.findings)

    @property
    def is_fix(self) -> bool:
        """Whether it places the caller."""
        return self.centre is not None and not self.is_antenna

    @property
    def has_place(self) -> bool:
        return self.address is not None and self.address.is_place

    @property
    def area(self) -> Shape | None:
        """The shape, or a point where only its centre is known."""
        return self.shape or (Shape("Point", (self.lone_centre,)) if self.lone_centre else None)

    @property
    def focus(self) -> Point | None:
        return self.shape.focus if self.shape else self.lone_centre


@dataclass(frozen=True, slots=True)
class LocationReport:
    """A location as the gateway holds it."""

    location: Location
    account: str
    source: str
    received_at: datetime
    # Whose address it is, when that came from another report: (source, account).
    address_from: tuple[str, str] | None = None

    @property
    def is_of_network(self) -> bool:
        return self.source != REGISTER and not self.is_of_handset

    @property
    def is_of_handset(self) -> bool:
        return self.source in (AML, AML_UNVERIFIED)

    @property
    def is_unverified(self) -> bool:
        return self.source == AML_UNVERIFIED

    @property
    def as_of(self) -> datetime:
        """A fix can be older than its report, and never newer, whatever the sender's clock says."""
        return min(self.location.time or self.received_at, self.received_at)


def with_addresses(measured: list[LocationReport], registered: list[LocationReport]) -> list[LocationReport]:
    """A position from one operator joins the subscriber data from another. Both lists are newest first."""
    donor = next((each for each in measured + registered if each.location.has_place), None)
    return [
        replace(
            each,
            location=replace(each.location, address=donor.location.address),
            address_from=(donor.source, donor.account),
        )
        if donor and each.location.centre and not each.location.address
        else each
        for each in measured
    ] + registered
