"""What programs are written against, as lists of statements that a later release may only add to."""

import hashlib
import itertools
import json
import re
from pathlib import Path

import click
from lxml import etree

import ecall_gateway
from ecall_gateway.cli import main
from ecall_gateway.settings import Settings
from tests.releases.answers import VIEWS
from tests.support import commands, needs
from tests.support.messages import SERVICE, cap

_PROSE = ("description", "summary", "title", "example", "examples", "info")


def interface(make_site):
    site = make_site()
    return {
        "routes": sorted(
            f"{role}: {route}"
            for role in ("all", "edge", "console")
            for route in _routes(make_site(role=role))
        ),
        "openapi": sorted(_json_statements(site.request("GET", "/api/v1/openapi.json").json(), "")),
        "wsdl": [
            statement
            for path in (SERVICE, "/esr", "/ksa")
            for statement in _xml_statements(
                etree.fromstring(site.request("GET", f"{path}?wsdl").content), path
            )
        ],
        "commands": list(_commands(main, "ecall-gateway")),
        "settings": list(_settings()),
        "views": list(_view_columns(site)),
        "metrics": sorted(set(_metrics(site))),
        "conventions": list(_conventions(site)),
        "gateway": sorted(name for name in dir(site.app.extensions["gateway"]) if not name.startswith("_")),
        "migrations": list(_migrations()),
    }


def _routes(site):
    """As paths, so that how a rule is spelt does not matter."""
    for rule in site.app.url_map.iter_rules():
        parts = [
            re.findall(r"\w+", choice[1])
            if (choice := re.match(r"<any\((.*)\)", part))
            else [re.sub("<.*>", "*", part)]
            for part in rule.rule.split("/")
        ]
        for method, path in itertools.product(rule.methods - {"HEAD", "OPTIONS"}, itertools.product(*parts)):
            yield f"{method} {'/'.join(path)}"


def _json_statements(value, at):
    if isinstance(value, dict):
        for key, inner in value.items():
            if key not in _PROSE or at.endswith(" properties"):
                yield from _json_statements(inner, f"{at} {key}".strip())
        if at.endswith("requestBody content application/json schema"):
            # As one statement, since a further required field would break callers.
            yield f"{at} demands {sorted(value.get('required', []))}"
    elif isinstance(value, list):
        for item in value:
            is_parameter = isinstance(item, dict) and "in" in item
            yield from _json_statements(item, f"{at} {item['name']}" if is_parameter else at)
    else:
        yield f"{at}: {value}"


def _xml_statements(parent, at):
    for index, element in enumerate(parent.iterchildren("*")):
        tag, attributes = etree.QName(element).localname, dict(element.attrib)
        if tag in ("documentation", "annotation"):
            continue
        # Order matters to a client only within a sequence.
        place = f"{index}:" if etree.QName(parent).localname == "sequence" else ""
        here = f"{at} {place}{attributes.pop('name', tag)}"
        yield f"{here} ({tag}) {' '.join(f'{name}={value}' for name, value in sorted(attributes.items()))}".strip()
        yield from _xml_statements(element, here)


def _commands(command, at):
    yield f"{at} demands {[each.opts[0] for each in command.params if each.required]}"
    for index, argument in enumerate(each for each in command.params if isinstance(each, click.Argument)):
        yield f"{at} argument {index}: {argument.name}{'...' if argument.nargs == -1 else ''}"
    for each in command.params:
        if isinstance(each, click.Option):
            takes = "" if each.is_flag else " VALUE..." if each.multiple else " VALUE"
            yield from (f"{at} {flag}{takes}" for flag in each.opts + each.secondary_opts)
            if takes and isinstance(each.default, str | int | float):
                yield f"{at} {each.opts[0]} is {each.default} by default"
        yield from (f"{at} {each.opts[0]} may be {choice}" for choice in getattr(each.type, "choices", ()))
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{at} {name}")


def _metrics(site):
    text = site.request("GET", "/metrics").text
    yield from re.findall(r"^# TYPE (.*)", text, re.MULTILINE)
    for name, labels in re.findall(r"^(\w+)\{(.*)\}", text, re.MULTILINE):
        yield from (f"{name} by {label}" for label in re.findall(r'(\w+)="', labels))


def _conventions(site):
    """What no contract file lists, seen by using it."""
    site.add("opel", "tpsp", onboarding=True)
    for event in (cap(), "junk"):
        yield from (f"SendData answers {name}" for name in site.send(event).headers if name.startswith("X-"))
    yield from _fields(site.request("GET", "/readyz").json(), "/readyz")
    for name in ("insert.xml", "msd.hex", "emerep.xml"):
        result = json.loads(commands.run("check", "--json", needs.EXAMPLES / name).stdout)
        yield from _fields(result, f"check --json of {result['kind']}", depth=2)
    pop = site.enter().request("GET", "/console/call?caller=0721000001&sid=DEM0001&routing_number=C901112")
    call = site.api("/calls/" + pop.headers["Location"].rpartition("/")[2]).json()
    yield from (f"the screen pop takes {name} {call[name]}" for name in ("caller", "sid", "routing_number"))
    yield f"a desk is logged in by a cookie ecall_login: {bool(site.client.get_cookie('ecall_login'))}"


def _fields(document, at, depth=3):
    document = document[0] if isinstance(document, list) and document else document
    if isinstance(document, dict) and depth:
        for name, inner in document.items():
            yield f"{at} {name}"
            yield from _fields(inner, f"{at} {name}", depth - 1)


def _settings():
    for name, field in Settings.model_fields.items():
        yield f"ECALL_{name.upper()}" + ("" if field.default_factory else f" = {field.default}")


def _view_columns(site):
    with site.installation.database.read() as connection:
        for view in VIEWS:
            columns = connection.exec_driver_sql(f"SELECT * FROM {view} WHERE 1 = 0")
            # With its place, for readers that take SELECT * by position.
            yield from (f"{view} {index}: {name}" for index, name in enumerate(columns.keys()))
            columns.close()


def _migrations():
    for path in sorted(Path(ecall_gateway.__file__).parent.glob("store/migrations/versions/*.py")):
        yield f"{path.name} {hashlib.sha256(path.read_text('utf-8').encode()).hexdigest()}"
