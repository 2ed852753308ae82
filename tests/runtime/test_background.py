"""The threads that run guarded queries."""

import threading

import pytest

from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime import background
from ecall_gateway.runtime.background import in_time
from tests.support.processes import eventually


def test_queries_share_a_thread_which_ends_when_none_comes():
    def once_it_is_spare():
        thread = in_time(20, threading.current_thread)
        eventually(lambda: background._spare_threads)
        return thread

    threads = {once_it_is_spare() for _ in range(30)}
    assert len(threads) < 5
    eventually(lambda: not any(each.is_alive() for each in threads))


def test_a_query_that_hangs_holds_up_no_other():
    released = threading.Event()
    for _ in range(3):
        with pytest.raises(Unavailable):
            in_time(0.05, released.wait)
    assert in_time(20, lambda: "answered") == "answered"
    released.set()


def test_no_query_is_lost_to_a_thread_that_is_ending(monkeypatch):
    monkeypatch.setattr(background, "_THREAD_SPARE_FOR", 0.0001)
    assert [in_time(20, number.__neg__) for number in range(2000)] == [*range(0, -2000, -1)]
