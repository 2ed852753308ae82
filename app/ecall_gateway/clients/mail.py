"""E-mail to a carrier."""

import smtplib
import ssl
from collections.abc import Sequence
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ecall_gateway.domain.errors import Unavailable

_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}


def send(
    smtp_url: str, sender: str, recipients: Sequence[str], subject: str, text: str, attachment: Path | None
) -> None:
    address = urlsplit(smtp_url)
    message = EmailMessage()
    message["From"], message["To"], message["Subject"] = (
        sender,
        ", ".join(recipients),
        " ".join(subject.split()),
    )
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=sender.rpartition("@")[2])
    message.set_content(text)
    if attachment:
        kind = "gzip" if attachment.suffix == ".gz" else "octet-stream"
        message.add_attachment(
            attachment.read_bytes(), maintype="application", subtype=kind, filename=attachment.name
        )
    try:
        host, port, context = (
            address.hostname or "",
            address.port or _PORTS[address.scheme],
            ssl.create_default_context(),
        )
        is_wrapped = address.scheme == "smtps"
        with (
            smtplib.SMTP_SSL(host, port, timeout=30, context=context)
            if is_wrapped
            else smtplib.SMTP(host, port, timeout=30) as server
        ):
            if address.scheme == "smtp+starttls":
                server.starttls(context=context)
            if address.username:
                server.login(unquote(address.username), unquote(address.password or ""))
            server.send_message(message)
    except (OSError, ValueError) as error:
        raise Unavailable(f"The e-mail could not be sent: {error}") from None
