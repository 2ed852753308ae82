"""The SIP proxy's own messages: its heartbeat, and its report of what became of an eCall."""

from ecall_gateway.domain.crash import voice_call
from ecall_gateway.formats.sip.message import Message

# A response that has this header is a report. The header repeats the Request-URI of the call's INVITE.
REQUEST_URI = "ecall-request-uri"

_BY_STATUS = {
    **dict.fromkeys((486, 600, 603), voice_call.BUSY),
    **dict.fromkeys((408, 480), voice_call.UNANSWERED),
    487: voice_call.ABANDONED,
}


def is_heartbeat(message: Message) -> bool:
    return message.method == "OPTIONS" and message.uri.startswith("sip:heartbeat@") and not message.parts


def outcome_of(message: Message) -> str | None:
    if message.status < 200 or REQUEST_URI not in message.headers:
        return None
    if message.status < 300:
        return voice_call.CONNECTED
    if message.first("ecall-acknowledged").lower() == "yes":
        return voice_call.TURNED_AWAY
    return _BY_STATUS.get(message.status, voice_call.FAILED)
