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
from ecall_gateway.services.tpsp.bound_accounts import bound_to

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


def refuse_empty_token(gateway: Gateway, caller: Caller, body: bytes) -> Receipt:
    """GetAcces answers a failed login with the empty string, which some providers go on to use."""
    reason = Sentence("The call's Token is empty. Call GetAcces for one.")
    return refuse_unread(gateway, body, caller, reason) or _deny(gateway, caller, None, reason)


def refuse_unread(gateway: Gateway, body: bytes, caller: Caller, reason: str) -> Receipt | None:
    """A known provider's broken request is a refusal, of which the desks hear.

    A provider is known by its token anywhere in the request, or else by its certificate or network.
    """
    body = salvage.unpacked(body)
    holders = (_provider(gateway, token, caller) for token in salvage.tokens_of(body))
    if known := [(account, objection) for account, objection in holders if account]:
        account, objection = min(known, key=lambda each: each[1] is not None)
        if objection:
            return _deny(gateway, caller, account, Sentence("{} ({})", reason, Sentence(objection)))
        return _refuse(gateway, caller, account, salvage.events_of(body), reason)
    match bound_to(gateway.partners.current(), caller):
        case []:
            return None
        case [account]:
            reason = Sentence("{} The provider is known only by its certificate or network.", reason)
            return _refuse(gateway, caller, account, salvage.events_of(body), reason)
        case several:
            # The desks may have to ring each of them, but no provider's record may hold another's message.
            said = "{} Several providers share this certificate or network, so the message is not kept."
            receipts = [_refuse(gateway, caller, each, "", Sentence(said, reason)) for each in several]
            return receipts[0]


def _refuse(gateway: Gateway, caller: Caller, account: Account, message: str, reason: str) -> Receipt:
    receipt = intake.receipt_for(account, caller.address, message, Findings())
    return gateway.recorder.record(replace(receipt, outcome=Outcome.REFUSED, reason=reason))


def send_data(gateway: Gateway, token: str, message: str, caller: Caller, envelope: Findings) -> Receipt:
    token = token.strip()
    account, objection = _provider(gateway, token, caller)
    if account is None:
        # A run of these is the provider's alarm, if only one provider can be calling.
        bound = bound_to(gateway.partners.held, caller)
        return _deny(gateway, caller, bound[0] if len(bound) == 1 else None, objection)
    if objection:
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
