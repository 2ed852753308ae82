"""Storing events and projecting a queue, with no gateway running."""

from types import SimpleNamespace

from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.formats.cap import read_event
from ecall_gateway.runtime.lifeline.queue import Waiting
from ecall_gateway.services.tpsp import intake
from ecall_gateway.store.log import feed, journal

_NO_PARTNERS = SimpleNamespace(held=SimpleNamespace(accounts={}))


def receipt(text):
    return Receipt("SendData", Outcome.STORED, "127.0.0.1", "opel", body=text.encode())


def preview(call):
    return (read_event(call.body),)


def store(database, receipts):
    """Returns the case of each."""

    def work(connection):
        with feed.transaction(connection) as transaction:
            entries = [(each, read_event(each.body)) for each in receipts]
            journal.add(connection, lines := intake.file(transaction, entries, _NO_PARTNERS, "RO"))
        return [line.case_id for line in lines]

    return database.write(work)


def waiting(receipts):
    return Waiting({each.id: each for each in receipts})


def shown(database, projection, queue):
    with database.read() as connection:
        return projection.overlay(connection, queue, feed.bounds(connection))
