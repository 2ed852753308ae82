"""`map import`: one new map from all the files, or no change."""

import secrets
import shutil
import sqlite3
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

from ecall_gateway.clients.download import download
from ecall_gateway.domain import clock
from ecall_gateway.domain.errors import Conflict, Invalid, Unavailable, Unreadable
from ecall_gateway.domain.map import features
from ecall_gateway.domain.map.features import Border, Post, Water, Way
from ecall_gateway.domain.map.places import Locality
from ecall_gateway.domain.map.plane import Line, Plane, start_of, thinned
from ecall_gateway.domain.text import folded
from ecall_gateway.formats.map import files
from ecall_gateway.formats.map.left_out import NO_NAME, in_words
from ecall_gateway.formats.map.tags import Feature
from ecall_gateway.services.map import gazetteer, plausibility, routes
from ecall_gateway.services.map.current import required_map
from ecall_gateway.settings import Settings
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.map.reader import DETAIL, MAIN, OVERVIEW, About
from ecall_gateway.store.map.writer import MapWriter

# The step, and how far it is, in its own words.
Progress = Callable[[str, str], None]

_SMALL = ("street", "track", features.STREAM, features.JUNCTION)
# The rectangle around a commune is seldom this large, and around a county seldom smaller.
_COUNTY_KM2 = 900
# Few communes fit in a rectangle this small, and most parks and suburbs do.
_COMMUNE_KM2 = 2
# For each tier: the least size of a water in km², and how many metres its shore may be off.
_WATERS = ((OVERVIEW, 30, 200), (MAIN, 0.2, 3), (DETAIL, 0, 1))


@dataclass(frozen=True, slots=True)
class Result:
    about: About
    warnings: list[str]
    left_out: dict[str, int] = field(default_factory=dict)
    numbered_roads: int = 0
    one_way_roads: int = 0


def import_map(
    settings: Settings,
    sources: Sequence[str],
    *,
    credits: Sequence[str] = (),
    is_example: bool = False,
    progress: Progress = lambda _step, _state: None,
) -> Result:
    """`sources` are paths, and http or https addresses."""
    try:
        with _workshop(settings.map_path) as scratch, closing(MapWriter(scratch / "map")) as writer:
            builder = _Builder(writer, list(credits))
            for source in sources:
                builder.read(source, scratch, progress)
            box = writer.box()
            if box is None:
                raise Invalid(
                    "The files hold no road and no border. An import replaces the whole map: give them all.\n"
                    + in_words(builder.left_out)
                )
            towns = [*builder.localities, *gazetteer.gazetteer(settings).localities]
            placed, warnings = routes.add_routes(writer, builder.numbered, builder.posts, towns, progress)
            counts = dict(builder.counts + Counter({"kilometre posts": placed}))
            credited = tuple(dict.fromkeys(builder.credits))
            about = About(
                secrets.token_hex(6),
                clock.rfc3339(clock.now()),
                credited,
                is_example,
                counts,
                box,
                writer.box(of_counties=True),
            )
            warnings += builder.warnings
            warnings += plausibility.warnings(
                settings, about, _before(settings), builder.numbered_roads, builder.left_out
            )
            writer.replace(settings.map_path, about)
    except (OSError, sqlite3.Error) as error:
        raise Unavailable(f"The map cannot be written in {settings.map_path.parent}: {error}") from None
    return Result(about, warnings, dict(builder.left_out), builder.numbered_roads, builder.one_way_roads)


def _before(settings: Settings) -> About | None:
    with suppress(Unreadable):
        if imported := required_map(settings):
            return imported.about
    return None


@contextmanager
def _workshop(target: Path) -> Iterator[Path]:
    """Beside the map, since a file is replaced at one stroke only within a file system."""
    target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.import")
    with file_lock(target.with_name(f".{target.name}.lock"), wait=False) as ours:
        if not ours:
            raise Conflict("Another map import is running.")
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _square_km(rings: Sequence[Line]) -> float:
    """Of the rectangle around the longest."""
    ring = max(rings, key=len)
    lons, lats = ring[::2], ring[1::2]
    low, high = Plane(start_of(ring)).flat((min(lons), min(lats), max(lons), max(lats)))
    return (high - low).real * (high - low).imag / 1e6


class _Builder:
    def __init__(self, writer: MapWriter, credits: list[str]) -> None:
        self._writer, self.credits = writer, credits
        self.counts: Counter[str] = Counter()
        self.left_out: Counter[str] = Counter()
        self.numbered_roads = self.one_way_roads = 0
        self.warnings: list[str] = []
        self.numbered: dict[str, routes.Numbered] = defaultdict(routes.Numbered)
        self.posts: list[Post] = []
        self.localities: list[Locality] = []
        self._unranked: list[Border] = []

    def read(self, source: str, scratch: Path, progress: Progress) -> None:
        path, number, left_out = Path(source), 0, Counter[str]()
        # An address may hold a password or a key.
        name = path.name.partition("?")[0].rpartition("@")[2]
        try:
            if source.lower().startswith(("http://", "https://")):
                download(
                    source,
                    path := scratch / "download",
                    lambda size: progress(name, f"{size >> 20} MB fetched"),
                )
            for number, feature in enumerate(files.read(path, scratch, self.credits.append, left_out), 1):
                self._add(feature, name)
                if number % 2000 == 1:
                    progress(name, f"{number:,} read")
            # A tool's other layers, such as its buildings, may well be given with the rest.
            if not number and set(left_out) <= {NO_NAME}:
                raise Unreadable("It holds no road, border, place or post. A border needs a name property.")
        except (Unreadable, Unavailable) as problem:
            raise Unreadable(f"{name}: {problem}\nThe map was not changed.") from None
        progress(name, f"{number:,} read")
        self.left_out += left_out
        if not number:
            self.warnings.append(f"{name}: nothing in it was taken.")
        if self._unranked:
            progress(f"{name}, borders with no admin_level", self._rank_borders(name))

    def _add(self, feature: Feature, file_name: str) -> None:
        match feature:
            case Way():
                self._add_way(feature)
            case Water():
                self._add_water(feature)
            case Border(level=None):
                self._unranked.append(
                    replace(feature, rings=tuple(array("f", ring) for ring in feature.rings))
                )
            case Border():
                self._writer.add_border(feature, _square_km(feature.rings))
                self.counts["counties" if feature.level in features.COUNTY_LEVELS else "communes"] += 1
            case Post():
                self.posts.append(
                    replace(feature, origin=feature.origin and f"{file_name}, {feature.origin}")
                )
            case Locality():
                self._writer.add_locality(feature)
                self.localities.append(feature)
                self.counts["places"] += 1

    def _add_way(self, way: Way) -> None:
        self._writer.add_way(DETAIL if way.kind in _SMALL else MAIN, way)
        self.counts["roads" if way.kind in features.ROADS else _COUNTED_AS[way.kind]] += 1
        self.numbered_roads += bool(way.refs)
        self.one_way_roads += way.is_one_way
        for ref in way.refs if not way.is_slip_road else ():
            self.numbered[features.key_of(ref)].add(ref, way)

    def _add_water(self, water: Water) -> None:
        size = _square_km(water.rings)
        for tier, least, metres in _WATERS:
            if size >= least:
                rings = [thin for ring in water.rings if len(thin := thinned(ring, metres)) > 6]
                if rings:
                    self._writer.add_water(tier, features.WATER, list(rings), water.name)
                if tier != OVERVIEW:
                    break
        self.counts["waters"] += 1

    def _rank_borders(self, file_name: str) -> str:
        """By the file's usual size, since a capital's county can be smaller than a large commune."""
        borders, self._unranked = self._unranked, []
        sizes = [_square_km(each.rings) for each in borders]
        if median(sizes) < _COMMUNE_KM2:
            self.warnings.append(f"{file_name}: most of its polygons look too small for communes.")
        are_counties, counties = median(sizes) >= _COUNTY_KM2, 0
        named = {folded(each.county) for each in borders if each.county}
        for border, size in zip(borders, sizes, strict=True):
            name = folded(border.name)
            # Among communes, a county is large and is named by them. So is its seat, which is small.
            fits = are_counties or (name in named and size >= _COUNTY_KM2)
            counties += (is_county := fits and folded(border.county or name) == name)
            level = features.COUNTY_LEVELS[0] if is_county else features.COMMUNE_LEVELS[-1]
            self._add(replace(border, level=level), "")
        return f"{counties:,} taken as counties, {len(borders) - counties:,} as communes"


_COUNTED_AS = {
    features.RIVER: "waters",
    features.STREAM: "waters",
    features.RAIL: "railways",
    features.JUNCTION: "junctions",
}
