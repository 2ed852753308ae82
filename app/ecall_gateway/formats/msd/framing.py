"""Where an MSD begins and ends within its bytes.

UPER has no markers, so bytes read from the wrong place can still decode, to another place on earth.
Every way to frame them is therefore tried, and one counts only if no other fits as well.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.formats.msd import asn1, units

VERSIONS = (1, 2, 3)

_HAS_ADDITIONAL_DATA, _LONG_FORM = 0x40, 0x80
# Up to the end of the position; and the most that can follow it, additional data aside.
_SHORTEST_BODY, _LONGEST_TAIL = 28, 8
# From 2008 to 2050.
_LIKELY_TIMES = range(1_200_000_000, 2_525_000_000)
_PADDING = b"\x00\xff"
_FILLED_UP = tuple(bytes([fill]) * (_LONGEST_TAIL + 1) for fill in _PADDING)
# Some lengths count the version and themselves.
_HEADER = 3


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
    def position(self) -> object:
        return self.message["msdStructure"]["vehicleLocation"]

    @property
    def has_vin(self) -> bool:
        """Half of all six-bit codes are no VIN character, so a varied VIN is seldom an accident."""
        return len(set("".join(self.message["msdStructure"]["vehicleIdentificationNumber"].values()))) > 4

    @property
    def is_plausible(self) -> bool:
        """As a vehicle would write it, and not as padding or shifted bits read."""
        core = self.message["msdStructure"]
        lat, lon = (abs(mas) / units.MAS_PER_DEGREE for mas in core["vehicleLocation"].values())
        has_time = core["timestamp"] == 0 or core["timestamp"] in _LIKELY_TIMES
        direction = core.get("vehicleDirection", 0)
        return 0.01 < lat < 90 and 0.01 < lon < 180 and has_time and (direction < 180 or direction == 255)

    def evidence(self) -> tuple[bool, bool]:
        """Whether it ends where the data does, and whether it is as long as it says."""
        try:
            size = len(asn1.codec().encode(f"MessageV{self.version}", self.padded or self.message))
        except Exception:  # Such as a vehicle type from a later edition.
            return False, False
        is_whole = not self.is_cut and not self.lost_additional_data
        declared = self.declared_length or 0
        return (
            is_whole and not self.rest[size:].strip(_PADDING),
            declared > size if self.lost_additional_data else declared == size,
        )


def find(data: bytes) -> Reading:
    """Raises `Unreadable`."""
    readings, problems = [], []
    for offset, version, length, rest in _frames(data):
        try:
            reading = read_body(version, body := rest[:length])
            if rest.endswith(_FILLED_UP) and _ends_in_padding(reading):
                reading = read_body(version, body.rstrip(rest[-1:]))
            readings.append(replace(reading, offset=offset, declared_length=length, rest=rest))
        except Unreadable as problem:
            problems.append(problem)
    readings = [each for each in readings if not each.offset or each.is_plausible]
    if not readings:
        raise problems[0]
    if len(readings) == 1 and not readings[0].offset and readings[0].has_vin and readings[0].is_plausible:
        return readings[0]
    weighed = [(each.evidence(), each) for each in readings]
    evidence, best = max(weighed, key=lambda pair: pair[0])
    has_rival = any(other == evidence and each.position != best.position for other, each in weighed)
    if has_rival or not _is_sure(best, *evidence):
        raise Unreadable("It is not certain where in these bytes the MSD begins, so no position is taken.")
    return best


def _is_sure(reading: Reading, ends_right: bool, is_as_long: bool) -> bool:
    if reading.offset:
        return ends_right and is_as_long
    if reading.is_plausible:
        return is_as_long or reading.has_vin or not reading.is_cut
    # A length that claims far more than there is, for a message that is whole, is no length.
    if reading.is_cut or (reading.declared_length or 0) > len(reading.rest) + _HEADER:
        return is_as_long
    return is_as_long or reading.has_vin or (ends_right and reading.version == 1)


def _frames(data: bytes) -> Iterator[tuple[int, int, int | None, bytes]]:
    """Each offset, version, declared length, and the bytes from the body on."""
    for offset, version in enumerate(data[: max(1, min(len(data), 2 * _SHORTEST_BODY) - _SHORTEST_BODY)]):
        rest = data[offset + 1 :]
        if version == 1 or (version in VERSIONS and not rest):
            yield offset, version, None, rest
        elif version in VERSIONS:
            if rest[0] & _LONG_FORM:
                yield offset, version, int.from_bytes(rest[:2]) & 0x3FFF, rest[2:]
            # Some modems write a length of over 127 in one byte too.
            yield offset, version, rest[0], rest[1:]


def _ends_in_padding(reading: Reading) -> bool:
    """Whether its last fields are all zeros or all ones, as when a cut MSD has been filled up."""
    core = reading.message["msdStructure"]
    if reading.is_cut or reading.message.get("optionalAdditionalData", {}).get("oid"):
        return False
    if step := core.get("recentVehicleLocationN2") or core.get("recentVehicleLocationN1"):
        return set(step.values()) in ({-512}, {511})
    lon = core["vehicleLocation"]["positionLongitude"]
    is_given = lon not in (0, units.NO_COORDINATE) or core["vehicleLocation"]["positionLatitude"] != lon
    return is_given and (lon & 0x3FFF, core["vehicleDirection"]) in ((0, 0), (0x3FFF, 255))


def read_body(version: int, body: bytes) -> Reading:
    kind = f"MessageV{version}"
    try:
        return Reading(version, asn1.decode(kind, body))
    except Unreadable:
        if len(body) < _SHORTEST_BODY:
            raise
        has_more = bool(body[0] & _HAS_ADDITIONAL_DATA)
        core = bytes([body[0] & ~_HAS_ADDITIONAL_DATA]) + body[1:]
        if has_more:
            with suppress(Unreadable):
                return Reading(version, asn1.decode(kind, core), lost_additional_data=True)
        # What comes out the same, whichever way the missing bits are filled, was there.
        low, high = (asn1.decode(kind, core + bytes([fill]) * _LONGEST_TAIL) for fill in _PADDING)
        whole = {
            name: value for name, value in low["msdStructure"].items() if high["msdStructure"][name] == value
        }
        if "vehicleLocation" not in whole:
            raise
        return Reading(version, {"msdStructure": whole}, True, has_more, low)
