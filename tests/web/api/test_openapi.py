import json
import re
import subprocess
import sys
from dataclasses import dataclass
from datetime import date
from typing import Literal

import jsonschema
import pytest
from openapi_spec_validator import validate

from ecall_gateway.cli.demo import samples
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats.export import api_json
from ecall_gateway.web.api import openapi
from ecall_gateway.web.api.schemas import translator
from tests.support.mlp import ADDRESS, CIRCLE, NUMBER, emerep


def document(site):
    return site.request("GET", "/api/v1/openapi.json").json()


def closed(schema):
    """The schema, refusing any key that it does not list. The parts of an allOf are closed as one."""
    inner = [*schema.get("properties", {}).values(), schema.get("items"), schema.get("additionalProperties")]
    for each in filter(None, inner):
        closed(each)
        if each.keys() & {"properties", "$ref", "allOf", "anyOf"}:
            each["unevaluatedProperties"] = False
    for part in schema.get("allOf", ()):
        closed(part)
    return schema


def check(site, path, body=None, query=""):
    spec = document(site)
    schema = spec["paths"][path]["get" if body is None else "post"]["responses"]["200"]["content"][
        "application/json"
    ]["schema"]
    for each in (schema, *spec["components"]["schemas"].values()):
        closed(each)
    jsonschema.validate(
        site.api(path.format(case_id=1) + query, body).json(),
        {**schema, "unevaluatedProperties": False, "components": spec["components"]},
    )


def test_the_document_is_valid_and_lists_exactly_the_routes(site):
    validate(document(site))
    routes = {
        (method.lower(), re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", rule.rule).removeprefix("/api/v1"))
        for rule in site.app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if rule.rule.startswith("/api/v1")
    }
    assert {
        (method, path) for path, methods in document(site)["paths"].items() for method in methods
    } == routes


def test_every_route_describes_itself(site):
    paths = document(site)["paths"]
    assert [
        path for path, methods in paths.items() for each in methods.values() if "summary" not in each
    ] == []


def test_answers_fit_their_schemas(site):
    site.send_all(samples.crash(1), samples.crash(1, 2), "<alert><identifier>bare</identifier></alert>")
    site.add("orange", "carrier")
    site.push(emerep(CIRCLE, extension=ADDRESS), "orange")
    check(site, "/calls", {"caller": NUMBER})
    check(site, "/calls", {"caller": samples.CALL_CENTRE})
    check(site, "/cases/{case_id}/notes", {"text": "x"})
    check(site, "/cases/{case_id}/close", {"seq": 2, "outcome": "other"})
    check(site, "/locations", query=f"?number={NUMBER}")
    for path in ("/cases/{case_id}", "/cases", "/changes", "/queued", "/alarms"):
        check(site, path)
    schemas = document(site)["components"]["schemas"]
    assert set(site.cases()[0]) == {
        *schemas["Facts"]["properties"],
        *schemas["Case"]["allOf"][1]["properties"],
    }


@pytest.mark.parametrize("serialiser", ["case", "event"])
def test_a_key_of_unknown_type_is_noticed(site, monkeypatch, serialiser):
    site.send_all(samples.crash(1))
    real = getattr(api_json, serialiser)
    monkeypatch.setattr(api_json, serialiser, lambda *given: real(*given) | {"stray": 1})
    with pytest.raises(jsonschema.ValidationError, match="stray"):
        check(site, "/cases/{case_id}")


def test_a_key_named_after_an_attribute_needs_no_entry(site, monkeypatch):
    site.send_all(samples.crash(1))
    real = api_json.case
    monkeypatch.setattr(
        api_json, "case", lambda *given: real(*given) | {"in_doubt": False, "disputed_position": None}
    )
    check(site, "/cases")


def test_a_new_dataclass_needs_no_entry():
    @dataclass(frozen=True, slots=True)
    class Occupant:
        born: date | None
        seat: Literal["front", "rear"] | None
        found_at: Point

    assert translator.schema(tuple[Occupant, ...])["items"] == {
        "type": "object",
        "required": ["born", "seat", "found_at"],
        "properties": {
            "born": {"type": ["string", "null"], "format": "date"},
            "seat": {"anyOf": [{"type": "string", "enum": ["front", "rear"]}, {"type": "null"}]},
            "found_at": {"$ref": "#/components/schemas/Point"},
        },
    }


NEW_ACTION = """
import json, flask
from ecall_gateway.domain.dispatch.case_actions import CaseAction, Text

class Transfer(CaseAction):
    KIND, DONE, ROUTE, BUTTON = "case.transferred", "transferred", "transfer", "Transfer the case"
    TAKES_SEQ, TEXT, FLAGS = True, Text("to", "To", ("fire", "police")), ("urgent",)

from ecall_gateway.web import api
app = flask.Flask("test")
app.register_blueprint(api.blueprint)
print(json.dumps(api.openapi.build(app)["paths"]["/cases/{case_id}/transfer"]["post"]))
"""


def test_a_new_action_needs_no_entry():
    # The routes are made on import, so the action needs a process of its own.
    operation = json.loads(subprocess.check_output([sys.executable, "-c", NEW_ACTION]))
    body = operation["requestBody"]["content"]["application/json"]["schema"]
    assert (operation["summary"], body["required"]) == ("Transfer the case", ["seq", "to"])
    assert body["properties"]["to"] == {"enum": ["fire", "police"]}
    assert body["properties"]["urgent"] == {"type": "boolean"}


def test_the_document_is_built_once_and_not_at_start_up(site, monkeypatch):
    assert "openapi" not in site.app.extensions
    first = site.request("GET", "/api/v1/openapi.json")
    monkeypatch.delattr(openapi, "build")
    again = site.request("GET", "/api/v1/openapi.json", headers={"If-None-Match": first.headers["ETag"]})
    assert again.status_code == 304
