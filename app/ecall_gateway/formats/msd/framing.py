"""Where an MSD begins and ends within its bytes.

UPER has no markers, so bytes read from the wrong place can still decode, to another place on earth.
Every way to frame them is therefore tried, and one counts only if no other fits as well.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.formats.msd.reading import PADDING, SHORTEST_BODY
from ecall_gateway.formats.msd.reading import Reading as Reading
from ecall_gateway.formats.msd.reading import read_body as read_body

VERSIONS = (1, 2, 3)

_LONG_FORM = 0x80
# Some lengths count the version and themselves.
_HEADER = 3


class _Fit(NamedTuple):
    ends_right: bool = False
    is_as_long: bool = False
    # Whole, and of just the size that it declares or, with no length, that the data has.
    is_intact: bool = False


def find(data: bytes) -> Reading:
    """Raises `Unreadable`."""
    readings = []
    for reading in _readings(data):
        if _is_usual(reading):
            return reading
        readings.append(reading)
    weighed = [(_fit(each), each) for each in readings]
    fit, best = max(weighed, key=lambda pair: pair[0])
    has_rival = any(
        each.position != best.position and (other == fit or each.is_typical > best.is_typical)
        for other, each in weighed
    )
    if has_rival or not _is_sure(best, fit) or _has_cut_rival(data, best, fit):
        raise Unreadable("It is not certain where in these bytes the MSD begins, so no position is taken.")
    return best


def _readings(data: bytes) -> Iterator[Reading]:
    """At least one."""
    has_any, problems = False, []
    for offset, version, length, rest in _frames(data):
        try:
            reading = _read_unpadded(version, rest, length)
        except Unreadable as problem:
            problems.append(problem)
        else:
            if not offset or reading.is_plausible:
                has_any = True
                yield replace(reading, offset=offset, declared_length=length, rest=rest)
    if not has_any:
        raise problems[0]


def _frames(data: bytes) -> Iterator[tuple[int, int, int | None, bytes]]:
    """Each offset, version, declared length, and the bytes from the body on."""
    for offset, version in enumerate(data[: max(1, min(len(data), 2 * SHORTEST_BODY) - SHORTEST_BODY)]):
        rest = data[offset + 1 :]
        if version == 1 or (version in VERSIONS and not rest):
            yield offset, version, None, rest
        elif version in VERSIONS:
            if rest[0] & _LONG_FORM:
                yield offset, version, int.from_bytes(rest[:2]) & 0x3FFF, rest[2:]
            # Some modems write a length of over 127 in one byte too.
            yield offset, version, rest[0], rest[1:]


def _read_unpadded(version: int, rest: bytes, length: int | None) -> Reading:
    """What follows a cut MSD must not be read as its missing part."""
    reading = read_body(version, body := rest[:length])
    if reading.is_cut and body.endswith(b"\r\n"):
        return read_body(version, body[:-2])
    if rest[-1] in PADDING and reading.ends_in_padding and reading.size() != len(rest):
        return read_body(version, body.rstrip(rest[-1:]))
    return reading


def _is_usual(reading: Reading) -> bool:
    """So many signs agree that no other frame is worth trying."""
    is_framed = not reading.offset and reading.declared_length == len(reading.rest) and reading.is_whole
    return is_framed and reading.has_vin and reading.is_typical


def _fit(reading: Reading) -> _Fit:
    if (size := reading.size()) is None:
        return _Fit()
    declared = reading.declared_length
    return _Fit(
        ends_right=reading.is_whole and not reading.rest[size:].strip(PADDING + b"\r\n"),
        is_as_long=(declared or 0) > size if reading.lost_additional_data else declared == size,
        is_intact=reading.is_whole and size == (len(reading.rest) if declared is None else declared),
    )


def _is_sure(reading: Reading, fit: _Fit) -> bool:
    if reading.offset:
        return fit.ends_right and fit.is_as_long
    if fit.is_intact or reading.looks_shifted:
        return fit.is_intact
    if reading.is_plausible:
        has_right_end = fit.ends_right or (not reading.is_cut and reading.begins_typically)
        return fit.is_as_long or reading.has_vin or has_right_end
    # A length that claims far more than there is, for a message that is whole, is no length.
    if reading.is_cut or (reading.declared_length or 0) > len(reading.rest) + _HEADER:
        return fit.is_as_long
    return fit.is_as_long or reading.has_vin or (fit.ends_right and reading.version == 1)


def _has_cut_rival(data: bytes, best: Reading, fit: _Fit) -> bool:
    """Whether an MSD begins elsewhere in the bytes, even one that is cut before its position."""
    is_framed = fit.is_intact or fit.ends_right
    if is_framed and (best.is_in_europe or (fit.is_as_long and not best.looks_shifted)):
        return False
    for offset, version, _, rest in _frames(data + bytes(SHORTEST_BODY)):
        with suppress(Unreadable):
            if offset != best.offset and read_body(version, rest).begins_typically:
                return True
    return False
