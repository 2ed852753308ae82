"""Giving a refused message another try: after an upgrade, or with an admin's correction."""

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Invalid
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.formats.soap.salvage import LEFT_OUT
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.operations import journal
from ecall_gateway.services.tpsp import intake
from ecall_gateway.store.log import audit


def reprocess(gateway: Gateway, actor: Actor, receipt_id: str, corrected: bytes | None = None) -> Receipt:
    """The refused call stays in the journal as it was; the new try is a call of its own, received now."""
    refused = journal.call(gateway, actor, receipt_id)
    if refused.outcome != Outcome.REFUSED or refused.operation not in gateway.handlers:
        raise Invalid("Only a refused event or location report can be reprocessed.")
    if corrected is None and LEFT_OUT in (refused.body or b""):
        raise Invalid(
            "Its middle was left out, so its two ends could be about two vehicles. Give a corrected message."
        )
    how = Sentence("Reprocessed" if corrected is None else "Corrected and reprocessed")
    again = Receipt(
        refused.operation,
        Outcome.STORED,
        refused.source,
        refused.account,
        reason=Sentence("{} from {} by {}.", how, refused.id, actor.name),
        findings=refused.findings,
        body=refused.body if corrected is None else corrected,
        content_type=refused.content_type if corrected is None else "",
    )
    gateway.database.write(
        lambda c: audit.add(c, actor, "message.reprocessed", refused.id, f"{how} as {again.id}")
    )
    again, content = gateway.handlers[again.operation].read(again)
    return intake.as_answered(gateway.recorder.record(again, content), content)
