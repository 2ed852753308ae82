"""The board as HTML. A card is drawn once, and a desk is sent only the cards that it lacks."""

import json
from collections.abc import Callable
from functools import cached_property
from itertools import count
from typing import Any

from flask import current_app, render_template
from markupsafe import Markup

from ecall_gateway.domain import clock
from ecall_gateway.services.dispatch import board, goods
from ecall_gateway.services.map.current import current_map
from ecall_gateway.web.context import gateway
from ecall_gateway.web.staff import language

_CARD = '<a class="card'
_numbers = count()

# This is the feed's generation, the board, and each card with what it was drawn from. A card is kept under
# its case's id, and a pile-up under the negative of its first case's.
_Drawn = tuple[int, board.Board | None, dict[int, tuple[object, str]]]


def frame(name: str, data: object) -> bytes:
    return f"event: {name}\ndata: {json.dumps(data)}\n\n".encode()


def look() -> tuple[object, ...]:
    """The language and today's date, which a card depends on: today's times are written without a date."""
    return language.current(), clock.now().astimezone(gateway().settings.zone).date()


class Drawing:
    def __init__(self) -> None:
        running = gateway()
        context = *look(), current_map(running.settings), goods.current(running.settings)
        last: dict[object, _Drawn] = current_app.extensions.setdefault("console_cards", {})
        generation, earlier, known = last.get(context[0], (-1, None, {}))
        is_same_feed = generation == (generation := running.feed.generation)
        read = board.read(running, earlier if is_same_feed else None)
        # The cards within a pile-up that has not changed are not asked for, and yet must be kept.
        cards = {case.id: known[case.id] for case, _ in read.alerts if case.id in known}

        # The ages on a cached card go stale, but the page's script keeps them up to date.
        def once(key: int, *shown: object, caller: Callable[[], str]) -> str:
            source, html = known.get(key, (None, ""))
            cards[key] = (shown, context), html if source == (shown, context) else caller()
            return cards[key][1]

        self.waiting = render_template("console/waiting.html", board=read)
        self.html = render_template("console/board.html", board=read, once=once, pinned=Markup(self.waiting))
        last[context[0]] = generation, read, cards
        self._number, self._patches = next(_numbers), dict[int, bytes]()

    @cached_property
    def whole(self) -> bytes:
        return frame("board", self.html)

    @cached_property
    def _pieces(self) -> list[str]:
        """The board's HTML, split before each card in the same way as link.js splits it."""
        first, *cards = self.html.split(_CARD)
        return [first, *(_CARD + each for each in cards)]

    def patch_from(self, before: "Drawing") -> bytes:
        """A list of new pieces, and of [start, end] for runs of the earlier drawing's."""
        if before._number not in self._patches:
            places, steps = {piece: index for index, piece in enumerate(before._pieces)}, list[Any]()
            for piece in self._pieces:
                if (index := places.get(piece)) is None:
                    steps.append(piece)
                elif steps and isinstance(steps[-1], list) and steps[-1][1] == index:
                    steps[-1][1] += 1
                else:
                    steps.append([index, index + 1])
            self._patches[before._number] = frame("patch", steps)
        return self._patches[before._number]
