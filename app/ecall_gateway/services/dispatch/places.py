"""Look-ups for display: the place around a position, and a vehicle's maker. Never on the intake path."""

from ecall_gateway.domain.event import Facts
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.places import Place
from ecall_gateway.services.map import where
from ecall_gateway.services.map.gazetteer import gazetteer as gazetteer
from ecall_gateway.settings import Settings


def place_of(settings: Settings, position: Point | None) -> Place | None:
    """For a position that is no vehicle's own, and so gets no road."""
    return where.place_of(settings, where.Fix(position, is_trusted=False)) if position else None


def place_of_crash(settings: Settings, facts: Facts) -> Place | None:
    fix = where.Fix.of(facts)
    return where.place_of(settings, fix) if fix else None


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
