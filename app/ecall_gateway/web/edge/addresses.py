"""Partners' addresses as IIS takes them: in any letter case, with a trailing slash or a binding's name."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from ecall_gateway.web.edge import tpsp

_SPELLINGS = {
    **{path[1:]: path for path in ("/mlp", "/ng-ecall", "/aml", "/aml/sms", "/provider")},
    **{
        f"{path[1:].lower()}{binding}": path
        for path in (tpsp.PATH, "/esr", "/ksa")
        for binding in ("", "/soap", "/soap11", "/soap12")
    },
}


def in_any_spelling(application: WSGIApplication) -> WSGIApplication:
    """No redirect: SOAP clients do not follow one with their POST."""

    def respell(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        parts = environ.get("PATH_INFO", "").lower().split("/")
        if path := _SPELLINGS.get("/".join(filter(None, parts))):
            environ["PATH_INFO"] = path
        return application(environ, start_response)

    return respell
