"""Sending one message to a recipient. It has arrived unless this raises Unavailable, with the reason."""

import time
from urllib.parse import unquote, urlsplit

from lxml import etree

from ecall_gateway.clients import outgoing
from ecall_gateway.domain.dispatch.recipient import JSON, TPSP, Recipient
from ecall_gateway.domain.errors import Unavailable, Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats import webhook
from ecall_gateway.formats.parsing import xml

# One attempt takes this long at most, its login included.
SECONDS = 10
_SERVICE_PATH = "/eCallProxy.TPSP112/TPSP112.svc"
_SOAP, _SERVICE = "http://schemas.xmlsoap.org/soap/envelope/", "http://tempuri.org/"


def is_onboarding(answer: outgoing.Answer) -> bool:
    return answer.headers.get("X-ECall-Mode", "").startswith("onboarding")


class RecipientClient:
    def __init__(self, recipient: Recipient) -> None:
        self.recipient, self._token, self._deadline = recipient, "", 0.0

    def send(self, message_id: str, body: bytes) -> None:
        recipient, self._deadline = self.recipient, time.monotonic() + SECONDS
        if recipient.format == TPSP:
            if is_onboarding(self._send_data(body.decode())):
                raise Unavailable("its gateway has us in onboarding, and alerts nobody")
            return
        kind = "application/json" if recipient.format == JSON else "application/cap+xml; charset=utf-8"
        signed = webhook.headers(recipient.password, message_id, int(time.time()), body)
        self._post(recipient.url, body, {"Content-Type": kind, **signed})

    def send_event(self, event: str) -> outgoing.Answer:
        """Sends to another gateway, whatever mode it has us in."""
        self._deadline = time.monotonic() + SECONDS
        return self._send_data(event)

    def _post(self, url: str, body: bytes, headers: dict[str, str]) -> outgoing.Answer:
        tls = self.recipient.server_ca, self.recipient.client_certificate
        answer = outgoing.post(url, body, headers, tls, max(0.1, self._deadline - time.monotonic()))
        if not 200 <= answer.status < 300:
            raise Unavailable(f"HTTP {answer.status}")
        return answer

    def _send_data(self, event: str) -> outgoing.Answer:
        """A token that has run out is refused like any other, so an old one gets a second try."""
        had_token, token, self._token = bool(self._token), self._token, ""
        token = token or self._call("GetAcces", User=self.recipient.user, Password=self.recipient.password)[0]
        if not token:
            raise Unavailable("its gateway refuses our login")
        result, answer = self._call("SendData", Token=token, Event_CAP=event)
        if result not in ("true", "1"):
            if had_token:
                return self._send_data(event)
            raise Unavailable(
                f"its gateway answered false. {unquote(answer.headers.get('X-ECall-Reason', ''))}".strip()
            )
        self._token = token
        return answer

    def _call(self, operation: str, **arguments: str) -> tuple[str, outgoing.Answer]:
        envelope = etree.Element(f"{{{_SOAP}}}Envelope", nsmap={"s": _SOAP})
        body = etree.SubElement(envelope, f"{{{_SOAP}}}Body")
        call = etree.SubElement(body, f"{{{_SERVICE}}}{operation}", nsmap={None: _SERVICE})
        for name, value in arguments.items():
            etree.SubElement(call, f"{{{_SERVICE}}}{name}").text = value
        url = self.recipient.url.partition("?")[0].rstrip("/")
        headers = {
            "Content-Type": "text/xml; charset=utf-8",
            "SOAPAction": f'"{_SERVICE}ITPSP112/{operation}"',
        }
        answer = self._post(
            url if urlsplit(url).path else url + _SERVICE_PATH, xml.serialise(envelope), headers
        )
        try:
            result = xml.find(xml.parse(answer.body, Findings()), f"{operation.lower()}result")
        except Unreadable:
            result = None
        if result is None:
            raise Unavailable("its answer is not a gateway's")
        return xml.text(result), answer
