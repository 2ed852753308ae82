"""Failures as HTTP: RFC 9457 problem documents."""

import json
import logging
from http import HTTPStatus

from flask import Response
from werkzeug.exceptions import HTTPException

from ecall_gateway.domain import errors
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.services.identity.staff_login import LoginFailed, Throttled

log = logging.getLogger(__name__)

_STATUSES = (
    (Throttled, 429),
    (LoginFailed, 401),
    (errors.Forbidden, 403),
    (errors.NotFound, 404),
    (errors.Conflict, 409),
    (errors.Gone, 410),
    (errors.Unavailable, 503),
    (errors.SetupError, 503),
    (errors.GatewayError, 400),
)


def explain(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.code or 500, Sentence(error.description or error.name)
    if isinstance(error, errors.Unavailable) and error.__cause__:
        log.error("%s", error)
        return 503, "The database is not answering."
    for kind, status in _STATUSES:
        if isinstance(error, kind):
            return status, str(error)
    log.error("A request failed", exc_info=error)
    return 500, "The gateway failed; its log says where."


def as_problem(error: Exception) -> Response:
    status, detail = explain(error)
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    response = Response(json.dumps(document), status, content_type="application/problem+json")
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if status in (429, 503):
        response.headers["Retry-After"] = "300" if status == 429 else "1"
    if allowed := getattr(error, "valid_methods", None):
        response.headers["Allow"] = ", ".join(allowed)
    return response
