"""The counties and localities that are known without a map: the built-in ones, or a centre's own."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

from ecall_gateway.domain.errors import SetupError, Unreadable
from ecall_gateway.domain.map.countries import Countries
from ecall_gateway.domain.map.places import Gazetteer
from ecall_gateway.formats.map.gazetteer import read_counties, read_countries, read_localities
from ecall_gateway.settings import Settings

T = TypeVar("T")

_BUILT_IN = Path(__file__).resolve().parents[2] / "data"


def gazetteer(settings: Settings) -> Gazetteer:
    return _load(settings.counties_file, settings.localities_file)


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


@cache
def countries() -> Countries:
    return Countries(read_countries((_BUILT_IN / "countries.json").read_bytes()))
