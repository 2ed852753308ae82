"""The board as HTML. A card is drawn once, and a desk is sent only the cards that it lacks."""

import json
import re
from collections.abc import Callable
from functools import cached_property
from itertools import count
from typing import Any

from flask import current_app, render_template
from markupsafe import Markup

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.case import Case
from ecall_gateway.services.dispatch import board, goods
from ecall_gateway.services.map.current import current_map
from ecall_gateway.web.context import gateway
from ecall_gateway.web.staff import language

_CARD = re.compile(r'(?=<a class="card)')
_numbers = count()


def frame(name: str, data: object) -> bytes:
    return f"event: {name}\ndata: {json.dumps(data)}\n\n".encode()


def look() -> tuple[object, ...]:
    """The language and today's date, which a card depends on: today's times are written without a date."""
    return language.current(), clock.now().astimezone(gateway().settings.zone).date()


class Drawing:
    def __init__(self) -> None:
        context = *look(), current_map(gateway().settings), goods.current(gateway().settings)
        drawn = current_app.extensions.setdefault("console_cards", {})
        known, cards = drawn.get(context[0], {}), {}

        # The ages on a cached card go stale, but the page's script keeps them up to date.
        def once(case: Case, *more: Any, caller: Callable[[], str]) -> str:
            source, html = known.get(case.id, (None, ""))
            cards[case.id] = (case, more, context), html if source == (case, more, context) else caller()
            return cards[case.id][1]

        read = board.read(gateway())
        self.waiting = render_template("console/waiting.html", board=read)
        self.html = render_template("console/board.html", board=read, once=once, pinned=Markup(self.waiting))
        drawn[context[0]] = cards
        self._number, self._patches = next(_numbers), dict[int, bytes]()

    @cached_property
    def whole(self) -> bytes:
        return frame("board", self.html)

    @cached_property
    def _pieces(self) -> list[str]:
        """The board's HTML, split before each card in the same way as link.js splits it."""
        return _CARD.split(self.html)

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
