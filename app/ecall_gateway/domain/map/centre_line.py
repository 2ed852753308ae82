"""One line along a numbered road, from its ways: both carriageways, spurs, and gaps in either."""

import cmath
import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count, pairwise, product

from ecall_gateway.domain.map.plane import Line, Plane, start_of

# A loose end may hop to whatever is this near, such as the other carriageway; or this far to another end.
_HOP_M, _LONGEST_GAP_M = 500, 15_000
# What is left beside a line, such as a ring road's other half, gets a line of its own if it is this long.
_BESIDE_M, _SHORTEST_BRANCH_M = 150, 1500

_Graph = dict[complex, dict[complex, float]]


def centre_lines(ways: list[Line]) -> Iterator[list[Line]]:
    """Each is a list of the parts that exist, in order. Between two parts is a gap in the data."""
    plane = Plane(start_of(ways[len(ways) // 2]))
    graph: _Graph = defaultdict(dict)
    for way in ways:
        for a, b in pairwise(plane.flat(way)):
            if a != b:
                graph[a][b] = graph[b][a] = abs(a - b)
    ends = {node for node, neighbours in graph.items() if len(neighbours) == 1}
    _add_hops(graph, ends)
    gaps = _bridge_gaps(graph, ends)
    pending = _connected(graph, set(graph))
    while pending:
        nodes = pending.pop()
        path = _shortest_path(graph, nodes, *_far_apart(nodes, ends))
        cuts = [0, *(index for index, step in enumerate(pairwise(path), 1) if step in gaps), len(path)]
        yield [plane.line(path[start:end]) for start, end in pairwise(cuts)]
        for branch in _connected(graph, _away_from(path, nodes)):
            first, last = _far_apart(branch, ends)
            if abs(first - last) > _SHORTEST_BRANCH_M:
                pending.append(branch)


def _cell(node: complex, size: float) -> tuple[int, int]:
    return int(node.real // size), int(node.imag // size)


def _with_neighbours(cell: tuple[int, int]) -> Iterator[tuple[int, int]]:
    return product(range(cell[0] - 1, cell[0] + 2), range(cell[1] - 1, cell[1] + 2))


def _pairs(
    some: Iterable[complex], others: Iterable[complex], reach: float
) -> Iterator[tuple[complex, complex]]:
    grid = defaultdict(list)
    for node in others:
        grid[_cell(node, reach)].append(node)
    for node in some:
        for cell in _with_neighbours(_cell(node, reach)):
            yield from ((node, other) for other in grid.get(cell, ()) if 0 < abs(other - node) <= reach)


def _link(graph: _Graph, a: complex, b: complex) -> None:
    # Dearer than a road, so that it is taken only where there is none.
    graph[a].setdefault(b, 2 * abs(a - b) + 20)
    graph[b].setdefault(a, 2 * abs(a - b) + 20)


def _add_hops(graph: _Graph, ends: set[complex]) -> None:
    """To the nearest point in each of eight directions."""
    nearest: dict[tuple[complex, int], complex] = {}
    for end, other in _pairs(ends, graph, _HOP_M):
        sector = end, round(cmath.phase(other - end) * 4 / math.pi) % 8
        if sector not in nearest or abs(other - end) < abs(nearest[sector] - end):
            nearest[sector] = other
    for (end, _), other in nearest.items():
        _link(graph, end, other)


def _bridge_gaps(graph: _Graph, ends: set[complex]) -> set[tuple[complex, complex]]:
    """The shortest first, and none between parts that are already joined."""
    parts = _connected(graph, set(graph))
    part_of = {end: number for number, part in enumerate(parts) for end in part & ends}
    joined, gaps = list(range(len(parts))), set()

    def root(end: complex) -> int:
        number = part_of[end]
        while joined[number] != number:
            joined[number] = number = joined[joined[number]]
        return number

    pairs = (
        [(a, b) for a, b in _pairs(ends, ends, _LONGEST_GAP_M) if part_of[a] < part_of[b]]
        if parts[1:]
        else []
    )
    for a, b in sorted(pairs, key=lambda pair: abs(pair[0] - pair[1])):
        if root(a) != root(b):
            joined[root(a)] = root(b)
            _link(graph, a, b)
            gaps |= {(a, b), (b, a)}
    return gaps


def _connected(graph: _Graph, nodes: set[complex]) -> list[set[complex]]:
    parts, left = [], set(nodes)
    while left:
        reached = [left.pop()]
        for node in reached:
            for other in graph[node]:
                if other in left:
                    left.remove(other)
                    reached.append(other)
        parts.append(set(reached))
    return parts


def _far_apart(nodes: set[complex], ends: set[complex]) -> tuple[complex, complex]:
    """As the crow flies: along the ways, it would be up one carriageway and back down the other."""

    def extremes(among: set[complex]) -> tuple[complex, complex]:
        anywhere = next(iter(among))
        first = max(among, key=lambda node: abs(node - anywhere))
        return first, max(among, key=lambda node: abs(node - first))

    (a, b), (c, d) = extremes(nodes), extremes(nodes & ends or nodes)
    return (c, d) if abs(c - d) > 0.7 * abs(a - b) else (a, b)


def _shortest_path(graph: _Graph, nodes: set[complex], start: complex, goal: complex) -> list[complex]:
    came_from: dict[complex, complex] = {}
    order = count()
    queue = [(0.0, next(order), start, start)]
    while goal not in came_from:
        cost, _, node, previous = heapq.heappop(queue)
        if node not in came_from:
            came_from[node] = previous
            for other, step in graph[node].items():
                if other not in came_from and other in nodes:
                    heapq.heappush(queue, (cost + step, next(order), other, node))
    path = [goal]
    while path[-1] != start:
        path.append(came_from[path[-1]])
    return path


def _away_from(path: list[complex], nodes: set[complex]) -> set[complex]:
    if not (others := nodes.difference(path)):
        return others
    passed = {
        _cell(a + (b - a) * step / steps, _BESIDE_M)
        for a, b in pairwise(path)
        for steps in [math.ceil(abs(b - a) / _BESIDE_M)]
        for step in range(steps + 1)
    }
    return {node for node in others if passed.isdisjoint(_with_neighbours(_cell(node, _BESIDE_M)))}
