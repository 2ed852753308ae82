import re

import jsonschema
from openapi_spec_validator import validate

from ecall_gateway.cli.demo import samples
from tests.support.mlp import ADDRESS, CIRCLE, NUMBER, emerep


def document(site):
    return site.request("GET", "/api/v1/openapi.json").json()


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


def test_answers_fit_their_schemas(site):
    spec = document(site)
    site.send_all(samples.crash(1), samples.crash(1, 2), "<alert><identifier>bare</identifier></alert>")
    site.add("orange", "carrier")
    site.push(emerep(CIRCLE, extension=ADDRESS), "orange")
    calls = [
        ("/calls", {"caller": NUMBER}),
        ("/calls", {"caller": samples.CALL_CENTRE}),
        ("/cases/{case_id}/notes", {"text": "x"}),
        ("/cases/{case_id}/close", {"seq": 2, "outcome": "other"}),
        ("/cases/{case_id}", None),
        ("/cases", None),
        ("/changes", None),
    ]
    for path, body in calls:
        schema = spec["paths"][path]["get" if body is None else "post"]["responses"]["200"]["content"][
            "application/json"
        ]["schema"]
        jsonschema.validate(
            site.api(path.format(case_id=1), body).json(), {**schema, "components": spec["components"]}
        )
    schemas = spec["components"]["schemas"]
    assert set(site.cases()[0]) == {
        *schemas["Facts"]["properties"],
        *schemas["Case"]["allOf"][1]["properties"],
    }
