"""Look-ups for display: the place around a position, and a vehicle's maker. Never on the intake path."""

from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import TypeVar

from ecall_gateway.domain.errors import SetupError, Unreadable
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.places import Gazetteer, Place
from ecall_gateway.formats.gazetteer import read_counties, read_localities
from ecall_gateway.settings import Settings

T = TypeVar("T")

_BUILT_IN = Path(__file__).resolve().parents[2] / "data"


def gazetteer(settings: Settings) -> Gazetteer:
    return _load(settings.counties_file, settings.localities_file)


def place_of(settings: Settings, position: Point | None) -> Place | None:
    return _place(gazetteer(settings), position) if position else None


@lru_cache(maxsize=2048)
def _place(known: Gazetteer, position: Point) -> Place:
    return known.place_of(position)


@cache
def _load(counties: Path | None, localities: Path | None) -> Gazetteer:
    return Gazetteer(
        _read(read_counties, counties or _BUILT_IN / "counties.geojson", "ECALL_COUNTIES_FILE"),
        _read(read_localities, localities or _BUILT_IN / "localities.csv", "ECALL_LOCALITIES_FILE"),
    )


def _read(reader: Callable[[bytes], T], path: Path, setting: str) -> T:
    try:
        return reader(path.read_bytes())
    except (OSError, Unreadable) as problem:
        raise SetupError(f"{setting} cannot be used. {problem}") from None


def maker_of(vin: str | None) -> str | None:
    """From the first three characters alone: vininfo's years and models are wrong for European cars."""
    from vininfo import Vin
    from vininfo.exceptions import VininfoException

    # No region's codes start with 0; vininfo would call a zero-filled VIN a Maserati.
    if not vin or vin.startswith("0"):
        return None
    try:
        maker: str = Vin(vin).manufacturer
    except VininfoException:
        return None
    return None if maker == "UnsupportedBrand" else maker
