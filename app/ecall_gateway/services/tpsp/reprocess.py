"""Giving a refused message another try: after an upgrade, or with an admin's correction."""

from dataclasses import replace

from ecall_gateway.domain.audit import Actor, AuditEntry
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.domain.finding import Code
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.formats.soap.salvage import LEFT_OUT
from ecall_gateway.runtime.audit import auditing
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.runtime.lifeline.queue import Queue
from ecall_gateway.services.operations import journal
from ecall_gateway.services.tpsp import intake
from ecall_gateway.store.log import second_tries


def reprocess(
    gateway: Gateway, actor: Actor, receipt_id: str, corrected: bytes | None = None, *, as_real: bool = False
) -> Receipt:
    """The refused call stays in the journal as it was; the new try is a call of its own, received now.

    A try that fails is the admin's and not the partner's, so only the audit trail has it.
    A message from the time of onboarding gives a test, unless it is taken `as_real`.
    """
    refused = journal.call(gateway, actor, receipt_id)
    if refused.outcome != Outcome.REFUSED or refused.operation not in gateway.handlers:
        raise Invalid("Only a refused event or location report can be reprocessed.")
    if done := of_refusals(gateway, [refused]).get(refused.id):
        raise Conflict(
            "{} has already reprocessed this message, as {}.", done.actor, second_tries.receipt_of(done)
        )
    if corrected is None and LEFT_OUT in (refused.body or b""):
        raise Invalid(
            "Its middle was left out, so its two ends could be about two vehicles. Give a corrected message."
        )
    how = Sentence("Reprocessed" if corrected is None else "Corrected and reprocessed")
    dropped = (Code.PASSWORD_ENDING, Code.ONBOARDING) if as_real else (Code.PASSWORD_ENDING,)
    again = Receipt(
        refused.operation,
        Outcome.STORED,
        actor.source,
        refused.account,
        reason=Sentence("{} from {} by {}.", how, refused.id, actor.name),
        findings=tuple(each for each in refused.findings if each.code not in dropped),
        body=refused.body if corrected is None else corrected,
        content_type=refused.content_type if corrected is None else "",
    )
    read, content = gateway.handlers[again.operation].read(again)
    if problems := getattr(content, "problems", ()):
        read = replace(read, outcome=Outcome.REFUSED, reason=Sentence.joined(problems))
    elif read.accepted and content is None and again.operation == intake.OPERATION:
        read = replace(
            read, outcome=Outcome.REFUSED, reason=Sentence("It is a heartbeat, and tells of no crash.")
        )
    result = gateway.recorder.record(replace(read, reason=again.reason), content) if read.accepted else read
    if result.accepted:
        auditing.note(gateway, actor, second_tries.ACTION, refused.id, f"{how} as {again.id}")
    else:
        auditing.note(gateway, actor, "message.not_reprocessed", refused.id)
    return result


def of_refusals(site: Installation, receipts: list[Receipt]) -> dict[str, AuditEntry]:
    """For each of these that was refused and has since been taken, the entry that says by whom."""
    ids = [each.id for each in receipts if each.outcome == Outcome.REFUSED]
    # The queue is read first, since an entry moves from there to the audit trail.
    queued = {
        each.subject: AuditEntry(
            0, each.at, each.actor.name, each.actor.source, each.kind, each.subject, each.text
        )
        for each in (Queue(site).waiting().actions.values() if ids else ())
        if each.kind == second_tries.ACTION and each.subject and each.subject in ids
    }
    with site.database.read() as connection:
        return queued | second_tries.of(connection, ids)
