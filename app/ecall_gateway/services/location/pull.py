"""Asking a carrier where a number is: all its sites at once, and the first good answer wins."""

from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from ecall_gateway.clients import location_server
from ecall_gateway.domain.account import Account
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.locating.carrier import Link
from ecall_gateway.domain.locating.location import Location
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.formats.mlp import results, writer
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.location import messages


def pull(gateway: Gateway, carrier: Account, link: Link, number: str) -> Location:
    """Stores the outcome, also a failure, and so announces it in the feed."""
    seconds = gateway.settings.pull_timeout_seconds
    habits = messages.habits_of(carrier, gateway.settings.phone_region, gateway.settings.service_area)
    version = "3.0.0" if carrier.profile.country == "IT" else "3.2.0"
    request = writer.location_request(number, link.client_id, link.client_password, version)

    def outcome(
        site: int, reason: str | None, body: bytes = b"", label: str = ""
    ) -> tuple[Receipt, Location]:
        receipt = Receipt(messages.ANSWER, Outcome.STORED, f"site {site}", carrier.name, reason, number)
        if body:
            receipt = messages.with_message(receipt, body, label, link.client_password)
        return receipt, messages.read_answer(receipt, habits)

    def ask(site: int, url: str) -> tuple[Receipt, Location]:
        try:
            status, body, label = location_server.exchange(url, request, link, seconds)
        except location_server.TimedOut:
            return outcome(site, messages.NO_ANSWER_IN_TIME)
        except Unavailable as problem:
            return outcome(site, str(problem))
        reason = None if status == 200 and body else Sentence("The location server answered HTTP {}.", status)
        return outcome(site, reason, body, label)

    sites = ThreadPoolExecutor(len(link.location_servers), "pull")
    asked = [sites.submit(ask, site, url) for site, url in enumerate(link.location_servers, 1)]
    sites.shutdown(wait=False)
    answers = []
    # The bound also covers a name that takes for ever to resolve.
    with suppress(TimeoutError):
        for answer in as_completed(asked, seconds + 0.5):
            answers.append(answer.result())
            if answers[-1][1].is_fix:
                break
    receipt, location = max(answers, key=_worth, default=None) or outcome(1, messages.NO_ANSWER_IN_TIME)
    gateway.recorder.record(receipt, [location])
    return location


def _worth(answer: tuple[Receipt, Location]) -> tuple[bool, ...]:
    """A position, then an address, then the carrier's own reason, before the news that a site is down."""
    location = answer[1]
    return (
        location.is_fix,
        bool(location.centre),
        bool(location.address),
        location.error_code not in (results.SYSTEM_FAILURE, results.TIMEOUT),
    )
