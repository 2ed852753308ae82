"""One way to read an MSD's bytes, and how much it looks like what a vehicle writes."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.formats.msd import asn1, short_path, units

PADDING = b"\x00\xff"
# Up to the end of the position; and the most that can follow it, additional data aside.
SHORTEST_BODY, _LONGEST_TAIL = 28, 8

_HAS_ADDITIONAL_DATA = 0x40
# From 2008 to 2050.
_LIKELY_TIMES = range(1_200_000_000, 2_525_000_000)
_LIKELY_MESSAGE_IDS = range(16)
# So many last bits of a longitude are 0.005 degrees, and are alike by chance once in 16,384.
_LAST_BITS = 0x3FFF


@dataclass(frozen=True, slots=True)
class Reading:
    version: int
    message: dict[str, Any]
    is_cut: bool = False
    lost_additional_data: bool = False
    # A cut message with zeros for what is missing, to tell how long it was.
    padded: dict[str, Any] | None = None
    offset: int = 0
    declared_length: int | None = None
    # From the start of its body to the end of the data.
    rest: bytes = b""

    @property
    def core(self) -> Any:
        return self.message["msdStructure"]

    @property
    def position(self) -> object:
        return self.core["vehicleLocation"]

    @property
    def is_whole(self) -> bool:
        return not self.is_cut and not self.lost_additional_data

    @property
    def _vin(self) -> str:
        return "".join(self.core["vehicleIdentificationNumber"].values())

    @property
    def has_vin(self) -> bool:
        """Half of all six-bit codes are no VIN character, so a varied VIN is seldom an accident.

        But a VIN of zeros stays valid when it is shifted, with other fields' bits at one end.
        """
        return len(set(self._vin)) > 4 and not self._vin.endswith("0000000") and self._vin[0] != "0"

    @property
    def begins_typically(self) -> bool:
        return (
            self.core["messageIdentifier"] in _LIKELY_MESSAGE_IDS and self.core["timestamp"] in _LIKELY_TIMES
        )

    @property
    def is_plausible(self) -> bool:
        """As a vehicle would write it, and not as padding or shifted bits read."""
        lat, lon = (abs(mas) / units.MAS_PER_DEGREE for mas in self.core["vehicleLocation"].values())
        has_time = self.core["timestamp"] == 0 or self.core["timestamp"] in _LIKELY_TIMES
        direction = self.core.get("vehicleDirection", 0)
        return 0.01 < lat < 90 and 0.01 < lon < 180 and has_time and (direction < 180 or direction == 255)

    @property
    def is_typical(self) -> bool:
        return self.begins_typically and self.is_plausible

    @property
    def looks_shifted(self) -> bool:
        """No maker's code begins with 0. The identifier counts retransmissions, which are few."""
        has_no_maker = self._vin[0] == "0" and set(self._vin) != {"0"}
        is_odd = has_no_maker or self.core["messageIdentifier"] not in _LIKELY_MESSAGE_IDS
        return is_odd and not self.is_in_europe

    @property
    def is_in_europe(self) -> bool:
        """Where few shifted readings land. It only ever speaks for a reading."""
        lat, lon = (mas / units.MAS_PER_DEGREE for mas in self.core["vehicleLocation"].values())
        return bool(27 < lat < 72 and -32 < lon < 60)

    @property
    def ends_in_padding(self) -> bool:
        """Whether its last fields are all zeros or all ones, as when a cut MSD has been filled up."""
        if self.message.get("optionalAdditionalData", {}).get("oid"):
            return False
        if step := self.core.get("recentVehicleLocationN2") or self.core.get("recentVehicleLocationN1"):
            return set(step.values()) in ({-512}, {511})
        lat, lon = self.core["vehicleLocation"].values()
        is_given = lon not in (0, units.NO_COORDINATE) or lat != lon
        direction = self.core.get("vehicleDirection", lon & 0xFF)
        return is_given and (lon & _LAST_BITS, direction) in ((0, 0), (_LAST_BITS, 255))

    def size(self) -> int | None:
        try:
            return len(asn1.codec().encode(f"MessageV{self.version}", self.padded or self.message))
        except Exception:  # Such as a vehicle type from a later edition.
            return None


def read_body(version: int, body: bytes) -> Reading:
    kind = f"MessageV{version}"
    try:
        return Reading(version, short_path.decode(version, body) or asn1.decode(kind, body))
    except Unreadable:
        if len(body) < SHORTEST_BODY:
            raise
        has_more = bool(body[0] & _HAS_ADDITIONAL_DATA)
        core = bytes([body[0] & ~_HAS_ADDITIONAL_DATA]) + body[1:]
        if has_more:
            with suppress(Unreadable):
                return Reading(version, asn1.decode(kind, core), lost_additional_data=True)
        # What comes out the same, whichever way the missing bits are filled, was there.
        low, high = (asn1.decode(kind, core + bytes([fill]) * _LONGEST_TAIL) for fill in PADDING)
        whole = {
            name: value for name, value in low["msdStructure"].items() if high["msdStructure"][name] == value
        }
        if "vehicleLocation" not in whole:
            raise
        return Reading(version, {"msdStructure": whole}, True, has_more, low)
