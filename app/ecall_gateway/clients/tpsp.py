"""A TPSP's two calls, through zeep."""

from dataclasses import dataclass
from urllib.parse import urlsplit

import requests
import zeep
from zeep.exceptions import Error as ZeepError

from ecall_gateway.domain.errors import Forbidden, Unavailable

SERVICE_PATH = "/eCallProxy.TPSP112/TPSP112.svc"

_BINDING = "{http://tempuri.org/}BasicHttpBinding_ITPSP112"


@dataclass(frozen=True, slots=True)
class Answer:
    accepted: bool
    # The X-ECall-* response headers, without that prefix.
    details: dict[str, str]


class TpspClient:
    def __init__(self, url: str, *, ca_file: str | None = None, certificate: str | None = None) -> None:
        """`url` is the service's address, with or without ?wsdl, or only the gateway's."""
        url = url.partition("?")[0].rstrip("/")
        self._url = url if urlsplit(url).path else url + SERVICE_PATH
        self._token = ""
        self._headers: dict[str, str] = {}
        session = requests.Session()
        session.hooks["response"].append(self._keep_headers)
        session.cert = certificate
        if ca_file:
            # Otherwise REQUESTS_CA_BUNDLE would override the file that was asked for.
            session.verify, session.trust_env = ca_file, False
        transport = zeep.Transport(session=session, timeout=15, operation_timeout=15)  # type: ignore[no-untyped-call]
        try:
            client = zeep.Client(self._url + "?wsdl", transport=transport)  # type: ignore[no-untyped-call]
            # The address that was asked for, so that a WSDL cannot send the password elsewhere.
            self._service = client.create_service(_BINDING, self._url)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, ZeepError) as error:
            raise Unavailable(f"There is no eCall service at {self._url}: {error}") from None

    def log_in(self, user: str, password: str) -> None:
        self._token = str(self._call("GetAcces", user, password) or "")
        if not self._token:
            raise Forbidden(
                "GetAcces gave no token: the user or password is wrong, or the account is closed."
            )

    def send(self, event: str) -> Answer:
        return Answer(bool(self._call("SendData", self._token, event)), self._headers)

    def _call(self, operation: str, *arguments: str) -> object:
        try:
            return self._service[operation](*arguments)
        except (OSError, ValueError, ZeepError) as error:
            raise Unavailable(f"{operation} failed: {error}") from None

    def _keep_headers(self, response: requests.Response, **_: object) -> None:
        prefix = "x-ecall-"
        self._headers = {
            k[len(prefix) :]: v for k, v in response.headers.items() if k.lower().startswith(prefix)
        }
