"""Counting work, which unlike its time does not drift."""

import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace


def calls_of(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given, **more: calls.append(given) or real(*given, **more))
    return calls


@contextmanager
def traced():
    """`threads` gets the name of the thread that makes each Python call: this one, or one that starts later."""
    trace = SimpleNamespace(threads=[])

    def note(*_):
        trace.threads.append(threading.current_thread().name)

    threading.settrace(note)
    sys.settrace(note)
    try:
        yield trace
    finally:
        sys.settrace(None)
        threading.settrace(None)


def lines_run_by(work):
    """Each turn of a loop counts, even of one that calls nothing."""
    count = 0

    def note(*_):
        nonlocal count
        count += 1
        return note

    sys.settrace(note)
    try:
        work()
    finally:
        sys.settrace(None)
    return count
