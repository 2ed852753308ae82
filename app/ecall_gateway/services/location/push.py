"""Which carrier is calling, and taking its message."""

from ecall_gateway.domain.account import Account, Caller, Role
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.location.messages import with_message

# A user name and a password, from HTTP Basic.
Login = tuple[str, str]


def receive(
    gateway: Gateway, operation: str, body: bytes, content_type: str, caller: Caller, login: Login | None
) -> Receipt:
    carrier, objection, how = _identify(gateway, caller, login)
    if carrier is None or objection:
        return gateway.denials.record(
            Receipt(operation, Outcome.DENIED, caller.address, carrier.name if carrier else None, objection)
        )
    receipt = Receipt(operation, Outcome.STORED, caller.address, carrier.name, how)
    receipt = with_message(receipt, body, content_type)
    # Hungarian senders give up on an answer after one second.
    return gateway.recorder.record(*gateway.handlers[operation].read(receipt), hurried=True)


def _identify(
    gateway: Gateway, caller: Caller, login: Login | None
) -> tuple[Account | None, str | None, str | None]:
    """The carrier, the objection to it, and a note if it used a password that is about to end."""
    known = _known_without_password(gateway.partners.current().carriers(), caller, login)
    if not known and not login:
        known = _known_without_password(gateway.partners.fresh().carriers(), caller, login)
    if len(known) == 1:
        return known[0], None, None
    if login is None:
        return None, "several carriers fit the source" if known else "no credentials", None
    verdict = gateway.password_check.check(gateway.partners, *login, caller)
    account = verdict.account
    if account is None or verdict.objection or account.role != Role.CARRIER:
        return account, verdict.objection or "the account is not a carrier", None
    is_previous = verdict.password_version != account.password_version
    return (
        account,
        None,
        Sentence("previous password (no. {})", verdict.password_version) if is_previous else None,
    )


def _known_without_password(carriers: list[Account], caller: Caller, login: Login | None) -> list[Account]:
    # No objection means that the certificate and the network, where set, are the account's.
    fitting = [
        each for each in carriers if not each.objection_to(caller) and (not login or login[0] == each.name)
    ]
    return [each for each in fitting if each.profile.certificates] or [
        each for each in fitting if each.profile.known_by_network
    ]
