"""The vehicle's Minimum Set of Data (EN 15722), and the provider's TSD around it."""

from dataclasses import dataclass
from datetime import datetime

from ecall_gateway.domain.geometry import Point

PROPULSION = ("gasoline", "diesel", "cng", "lpg", "electric", "hydrogen", "other")
# In wire order. Versions 1 and 2 stop after L7e.
VEHICLE_CLASSES = (
    *("M1", "M2", "M3", "N1", "N2", "N3", "L1e", "L2e", "L3e", "L4e", "L5e", "L6e", "L7e"),
    *("O", "R", "S", "T", "G", "SA", "SB", "SC", "SD", "other"),
)


def all_fuels(some: tuple[str, ...], others: tuple[str, ...]) -> tuple[str, ...]:
    """Hazards add up: a fuel that one source names is there, whatever the other leaves out."""
    return tuple(fuel for fuel in PROPULSION if fuel in some or fuel in others)


@dataclass(frozen=True, slots=True)
class Crash:
    """What the vehicle's sensors say about the impact."""

    scheme: str
    impact: tuple[str, ...] = ()
    rollover: bool | None = None
    delta_v_x: int | None = None
    delta_v_y: int | None = None
    delta_v_limit: int | None = None
    severity_asi15: float | None = None
    faults: tuple[str, ...] = ()
    coordinate_system: str | None = None


@dataclass(frozen=True, slots=True)
class AdditionalData:
    oid: str
    data: str
    crash: Crash | None = None


@dataclass(frozen=True, slots=True)
class Msd:
    version: int | None = None
    message_id: int | None = None
    test: bool | None = None
    time: datetime | None = None
    vin: str | None = None
    vehicle_class: str | None = None
    propulsion: tuple[str, ...] = ()
    automatic: bool | None = None
    occupants: int | None = None
    position: Point | None = None
    position_trusted: bool | None = None
    heading_deg: int | None = None
    trail: tuple[Point, ...] = ()
    additional_data: AdditionalData | None = None

    def is_older_than(self, other: "Msd") -> bool:
        """A vehicle numbers the MSDs of one call, which share its time, and starts again at the next call."""
        if self.time and other.time and self.time != other.time:
            return self.time < other.time
        return (self.message_id or 0) < (other.message_id or 0)


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    value: str


@dataclass(frozen=True, slots=True)
class Tsd:
    fields: tuple[Field, ...] = ()
    uid: str | None = None
    sid: str | None = None
    vin: str | None = None
    callback_number: str | None = None
    vehicle_number: str | None = None
    msd: Msd | None = None
