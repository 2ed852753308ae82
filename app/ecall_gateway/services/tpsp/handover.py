"""The edge's end of the lifeline: handing its spooled calls to a console node, as received."""

import time
from collections.abc import Iterable
from contextlib import suppress

from ecall_gateway.formats import lifeline
from ecall_gateway.runtime.auth import tokens
from ecall_gateway.runtime.gateway import Gateway

# A console node takes two seconds of silence for a fault, so a question is held for well under that.
_LONGEST_HOLD, _LOOK_EVERY = 0.7, 0.015


def admits(gateway: Gateway, token: str) -> bool:
    return tokens.opens_lifeline(gateway.partners.held, token)


def answer(gateway: Gateway, question: lifeline.Question) -> lifeline.Answer:
    if question.after_seq is not None:
        _await_news(gateway, question.after_seq)
    files: dict[str, bytes] = {}
    size = 0
    for receipt_id in question.wanted:
        if size >= lifeline.ENOUGH_BYTES:
            break
        with suppress(FileNotFoundError):
            files[receipt_id] = _file(gateway, receipt_id)
            size += len(files[receipt_id])
    # The node is described first, so that the list has all that the description says was filed again.
    node = gateway.monitor.own()
    news = gateway.spool.news(question.marks)
    return lifeline.Answer(
        node=node,
        writing=gateway.takes_writes(),
        waiting=_receipt_ids(news.present),
        gone=None if news.gone is None else _receipt_ids(news.gone),
        mark=news.mark,
        files=files,
        damaged=_receipt_ids(gateway.spool.damaged_ids(20)),
        seq=gateway.high_water.seen().seq,
    )


def _receipt_ids(names: Iterable[str]) -> list[str]:
    """A stray file must not spoil the answer for the rest."""
    return list(filter(lifeline.RECEIPT_ID.fullmatch, names))


def _await_news(gateway: Gateway, after_seq: int) -> None:
    """Another worker may take the call, so this looks at what all the workers share."""
    deadline = time.monotonic() + _LONGEST_HOLD
    while time.monotonic() < deadline and gateway.takes_writes():
        if gateway.high_water.seen().seq != after_seq or gateway.spool.depth()[0]:
            return
        time.sleep(_LOOK_EVERY)


def _file(gateway: Gateway, receipt_id: str) -> bytes:
    try:
        return gateway.spool.file(receipt_id)
    except PermissionError:
        return b""  # The console then counts it as unseen.
