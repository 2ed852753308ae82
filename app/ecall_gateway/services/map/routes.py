"""At import: each numbered road's centre lines, with their kilometre posts and towns."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.centre_line import centre_lines
from ecall_gateway.domain.map.features import Post, Way, key_of, refs_in
from ecall_gateway.domain.map.places import Locality
from ecall_gateway.domain.map.plane import Line, Plane, foot_on, length, pieces, start_of, thinned
from ecall_gateway.domain.map.route import Route, Towns, misplaced
from ecall_gateway.domain.text import quote
from ecall_gateway.store.map.reader import OVERVIEW, Stretch
from ecall_gateway.store.map.writer import POINTS_IN_A_PIECE, MapWriter

_IN_THE_OVERVIEW, _OVERVIEW_M = ("motorway", "trunk", "primary", "secondary"), 120
_SAMPLE_M = 2000
# A post that names its road may be this far from it, and one that does not, this far.
_POST_M, _NAMELESS_POST_M = 300, 50
_MOST_WARNINGS = 20


@dataclass(slots=True)
class Numbered:
    """The ways of one road."""

    ref: str = ""
    lines: list[Line] = field(default_factory=list)
    kinds: Counter[str] = field(default_factory=Counter)

    def add(self, ref: str, way: Way) -> None:
        self.ref = ref
        self.lines.append(array("f", way.line))
        self.kinds[way.kind] += 1


def add_routes(
    writer: MapWriter,
    roads: Mapping[str, Numbered],
    posts: Sequence[Post],
    localities: Sequence[Locality],
    progress: Callable[[str, str], None],
) -> tuple[int, list[str]]:
    """Returns how many posts found their road, and complaints about the others."""
    towns, routes = Towns(localities), list[Route]()
    for number, (key, road) in enumerate(roads.items(), 1):
        [(kind, _)] = road.kinds.most_common(1)
        for parts in centre_lines(road.lines):
            whole, metres = [each for part in parts for each in part], 0.0
            for piece in pieces(whole, POINTS_IN_A_PIECE):
                writer.add_stretch(Stretch(len(routes), key, metres, piece))
                metres += length(piece)
            routes.append(Route(key, towns=towns.along(list(_samples(whole, metres)))))
            for part in parts if kind in _IN_THE_OVERVIEW else ():
                writer.add_way(OVERVIEW, Way(kind, thinned(part, _OVERVIEW_M), refs=(road.ref,)))
        progress("Numbered roads", f"{number:,} of {len(roads):,}")
    placed, strays = defaultdict(list), []
    for post in posts:
        if found := _place(writer, post, roads):
            placed[found[0]].append((found[1], post.km, post.origin))
        elif post.origin:
            strays.append(_complaint(post, roads))
    for route_id, route in enumerate(routes):
        own = sorted(placed[route_id])
        wrong = misplaced([each[:2] for each in own])
        strays += [
            f"{origin}: the post is left out; km {km:g} does not fit its neighbours and the road's length."
            for index, (_, km, origin) in enumerate(own)
            if index in wrong and origin
        ]
        placed[route_id] = [each for index, each in enumerate(own) if index not in wrong]
        writer.add_route(route_id, replace(route, posts=tuple(each[:2] for each in placed[route_id])))
    unlisted = [f"... and {len(strays) - _MOST_WARNINGS} more posts."] * (len(strays) > _MOST_WARNINGS)
    return sum(map(len, placed.values())), strays[:_MOST_WARNINGS] + unlisted


def _samples(line: Line, total: float) -> Iterator[tuple[float, Point]]:
    spacing, passed, due = min(_SAMPLE_M, total / 4) or 1, 0.0, 0.0
    for (x1, y1), (x2, y2) in pairwise(zip(line[::2], line[1::2], strict=True)):
        step = length((x1, y1, x2, y2))
        while due < min(passed + step, total - spacing / 2):
            share = (due - passed) / step
            yield due, Point(y1 + share * (y2 - y1), x1 + share * (x2 - x1))
            due += spacing
        passed += step
    yield total, start_of(line[-2:])


def _place(writer: MapWriter, post: Post, roads: Mapping[str, Numbered]) -> tuple[int, float] | None:
    """Its route, and how far along that it stands."""
    plane = Plane(post.position)
    named = [key for ref in refs_in(post.ref or "") if (key := key_of(ref)) in roads][:1]
    reach = _POST_M if named else _NAMELESS_POST_M
    feet = [
        (foot, each)
        for each in writer.stretches(plane.around(reach))
        if each.key in named or not (named or post.origin)
        if (foot := foot_on(plane.flat(each.line))).distance <= reach
    ]
    # Where two roads run together, a post that names neither could be either's.
    if len({each.key for _, each in feet}) != 1:
        return None
    foot, stretch = min(feet, key=lambda pair: pair[0].distance)
    return stretch.route_id, round(stretch.start_m + foot.along)


def _complaint(post: Post, roads: Mapping[str, Numbered]) -> str:
    is_known = any(key_of(ref) in roads for ref in refs_in(post.ref or ""))
    cause = f"it is over {_POST_M} m from" if is_known else "the map has no road"
    return f"{post.origin}: the post is left out; {cause} {quote(post.ref or '')}."
