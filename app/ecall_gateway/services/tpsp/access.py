"""GetAcces and SendData: who the partner is, and what it is told."""

from dataclasses import replace
from datetime import datetime

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Account, Caller, Realm, Role
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.dispatch.alarms import CERTIFICATE_NOTICE
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.receipt import NO_TOKEN, Outcome, Receipt
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.formats.soap import salvage
from ecall_gateway.runtime.audit import security_log
from ecall_gateway.runtime.auth import tokens
from ecall_gateway.runtime.auth.tokens import token_holder
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.tpsp import intake

GET_ACCES = "GetAcces"


def get_acces(gateway: Gateway, user: str, password: str, caller: Caller) -> tuple[str, Receipt]:
    """The token, or the empty string whatever the cause: only the journal says which."""
    verdict = gateway.password_check.check(gateway.partners, user.strip(), password, caller)
    account, objection = verdict.account, verdict.objection
    if account is None or objection or account.role != Role.TPSP:
        outcome = Outcome.THROTTLED if verdict.throttled else Outcome.DENIED
        # An unknown name is left out: it may be a password typed in the wrong place.
        name = account.name if account else None
        receipt = Receipt(GET_ACCES, outcome, caller.address, name, objection or "the account is not a TPSP")
        return "", gateway.denials.record(receipt)
    token = tokens.issue(
        gateway.partners.current(), account, verdict.password_version, gateway.settings.token_seconds
    )
    number = verdict.password_version
    is_current = number == account.password_version
    reason = Sentence("current password (no. {})" if is_current else "previous password (no. {})", number)
    security_log.note("login", Actor(account.name, caller.address), GET_ACCES)
    findings, ends = Findings(), caller.certificate_ends
    if account.profile.certificates and ends and ends < clock.now() + CERTIFICATE_NOTICE:
        findings.add(
            Code.CERTIFICATE_ENDING, clock.rfc3339(ends), "The client certificate ends at this time."
        )
    return token, gateway.recorder.record(
        Receipt(GET_ACCES, Outcome.GRANTED, caller.address, account.name, reason, findings=tuple(findings))
    )


def deny_without_token(gateway: Gateway, caller: Caller, parameters: str, body: bytes = b"") -> Receipt:
    reason = Sentence("{} It holds: {}. A new token will not help.", Sentence(NO_TOKEN), parameters)
    return refuse_unread(gateway, body, caller, reason) or gateway.denials.record(
        Receipt(intake.OPERATION, Outcome.DENIED, caller.address, reason=reason)
    )


def refuse_unread(gateway: Gateway, body: bytes, caller: Caller, reason: str) -> Receipt | None:
    """A provider's token anywhere in a broken request makes it a refusal, of which the desks hear."""
    holders = (_provider(gateway, token, caller) for token in salvage.tokens_of(body))
    known = [(account, objection) for account, objection in holders if account]
    if not known:
        return None
    account, objection = min(known, key=lambda each: each[1] is not None)
    if objection:
        return _deny(gateway, caller, account, Sentence("{} ({})", reason, Sentence(objection)))
    receipt = intake.receipt_for(account, caller.address, salvage.events_of(body), Findings())
    return gateway.recorder.record(replace(receipt, outcome=Outcome.REFUSED, reason=reason))


def send_data(gateway: Gateway, token: str, message: str, caller: Caller, envelope: Findings) -> Receipt:
    token = token.strip()
    account, objection = _provider(gateway, token, caller)
    if account is None or objection:
        return _deny(gateway, caller, account, objection)
    # The message is kept, and a token must be kept nowhere.
    message, findings = message.replace(token, "[token]"), Findings(envelope)
    if ends := account.end_of_password(tokens.password_version(gateway.partners.held, token)):
        findings.add(
            Code.PASSWORD_ENDING, clock.rfc3339(ends), "The token is from a password that ends at this time."
        )
    receipt = intake.receipt_for(account, caller.address, message, findings)
    receipt, content = gateway.handlers[intake.OPERATION].read(receipt)
    if receipt.accepted and content is None:
        return replace(receipt, outcome=Outcome.HEARTBEAT)
    return intake.as_answered(gateway.recorder.record(receipt, content), content)


def standing(gateway: Gateway, token: str) -> tuple[Account, datetime | None] | None:
    """The account of a valid token, and when the password that earned it ends."""
    snapshot = gateway.partners.held
    account, objection = tokens.holder(snapshot, Realm.PARTNERS, token.strip())
    if account is None or objection:
        return None
    return account, account.end_of_password(tokens.password_version(snapshot, token.strip()))


def _provider(gateway: Gateway, token: str, caller: Caller) -> tuple[Account | None, str | None]:
    account, objection = token_holder(gateway.partners, token, caller)
    return account, objection or (
        None if account and account.role == Role.TPSP else "the account is not a TPSP"
    )


def _deny(gateway: Gateway, caller: Caller, account: Account | None, reason: str | None) -> Receipt:
    name = account.name if account else None
    return gateway.denials.record(Receipt(intake.OPERATION, Outcome.DENIED, caller.address, name, reason))
