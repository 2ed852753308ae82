"""The OpenAPI document, built from the routes when it is first asked for.

Paths come from Flask's routes. The keys of a case, an event, a location and an alarm are those that
`api_json` gives a blank one, and each takes its type from the field or property of the same name. Every key
of an answer is required. A key of unknown type is left out, and tests/web/api/test_openapi.py then fails.

- A new field of `Facts`, `Event`, `Location`, `Call` or a dataclass inside them needs nothing. Nor does a key
  of `api_json.case()` with the name and type of a field or property of `Case`, `Knowledge` or `Facts`.
- Any other key of `api_json`, a description or an enum goes into `_REMARKS` in schemas.py, under its class.
- A key that only a case's file, a call's answer or the statistics have goes into its function in schemas.py.
- A dataclass is written out in place, unless `_NAMED` in schemas.py names it before its first release.
- A staff action's summary is its `BUTTON`, unless `_SUMMARIES` in cases.py has one.
"""

import json
import re

from flask import Blueprint, Flask, current_app, request
from werkzeug import Response

from ecall_gateway.web.api.json_schema import Keys, Schema, is_required, ref
from ecall_gateway.web.api.operations import Operation, operation_of
from ecall_gateway.web.api.schemas import named_schemas, translator
from ecall_gateway.web.guard import is_public, public

blueprint = Blueprint("openapi", __name__)

PREFIX = "/api/v1"
_JSON = "application/json"
_VARIABLE = re.compile(r"<(?:(\w+)[^:>]*:)?(\w+)>")


@blueprint.get("/openapi.json")
@public
@Operation("This document", {})
def document() -> Response:
    if "openapi" not in current_app.extensions:
        current_app.extensions["openapi"] = json.dumps(build(current_app), indent=2)
    response = Response(current_app.extensions["openapi"], content_type=_JSON)
    response.cache_control.no_cache = True
    response.add_etag()
    return response.make_conditional(request)


def build(app: Flask) -> Schema:
    paths: dict[str, Schema] = {}
    for rule in app.url_map.iter_rules():
        if rule.rule.startswith(f"{PREFIX}/"):
            view, path = app.view_functions[rule.endpoint], rule.rule.removeprefix(PREFIX)
            described = _operation(operation_of(view), path)
            if is_public(view):
                described["security"] = []
            for method in sorted(set(rule.methods or ()) - {"HEAD", "OPTIONS"}):
                paths.setdefault(_VARIABLE.sub(r"{\2}", path), {})[method.lower()] = described
    problem = _content({"application/problem+json": ref("Problem")})
    return {
        "openapi": "3.1.0",
        "info": {"title": "ecall-gateway", "version": "1"},
        "servers": [{"url": PREFIX}],
        "security": [{"bearer": []}],
        "paths": paths,
        "components": {
            "securitySchemes": {"bearer": {"type": "http", "scheme": "bearer"}},
            "responses": {"Problem": {"description": "An RFC 9457 problem.", "content": problem}},
            "schemas": named_schemas(),
        },
    }


def _operation(said: Operation, path: str) -> Schema:
    """It has no operationId, since one would rename the methods of generated clients."""
    variables = {name: int if converter == "int" else str for converter, name in _VARIABLE.findall(path)}
    places: dict[str, Keys] = {"path": variables, "header": said.headers, "query": said.query}
    answers = {**({} if said.answer is None else {_JSON: said.answer}), **said.media}
    parts = {
        "summary": said.summary,
        "parameters": [_parameter(place, *each) for place, keys in places.items() for each in keys.items()],
        "requestBody": said.body
        and {"required": not said.body_is_optional, "content": _content({_JSON: said.body})},
        "responses": {
            str(said.status): {"description": "Success.", "content": _content(answers)},
            "default": {"$ref": "#/components/responses/Problem"},
        },
    }
    return {name: part for name, part in parts.items() if part}


def _parameter(place: str, name: str, shape: object) -> Schema:
    schema = dict(translator.schema(shape))
    parameter = {"name": name, "in": place, "required": is_required(shape), "schema": schema}
    if place == "path" and name.endswith("_id"):
        parameter["description"] = f"The {name.removesuffix('_id')}'s id."
    elif "description" in schema:
        parameter["description"] = schema.pop("description")
    return parameter


def _content(shapes: Keys) -> Schema:
    return {
        media: {} if shape is bytes else {"schema": translator.schema(shape)}
        for media, shape in shapes.items()
    }
