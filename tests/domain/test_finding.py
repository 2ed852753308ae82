"""A finding's template: who gives it, how it is stored, and what it must not change."""

import ast
import json
from contextlib import suppress
from dataclasses import make_dataclass

import pytest

from ecall_gateway.domain.crash.event import ServiceArea
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Finding, Findings
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.formats.export import api_json
from ecall_gateway.services.operations.check import check
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.log.journal import FINDINGS
from ecall_gateway.web.staff.language import catalogue
from tests.support.phrases import messages
from tests.support.readers import SEEDS

NESTED = Finding(
    "msd_unreadable",
    "MSD",
    Sentence("The {} cannot be read. {}", "MSD", Unreadable("The alert has more than {} MSDs.", 4)),
)
CONSTANT = Finding("missing_field", "MSD", Sentence("MSD is missing."))
OLD = Finding("msd_unreadable", "MSD", "The MSD cannot be read. The alert has more than 4 MSDs.")


def test_every_finding_and_error_in_the_source_has_a_template_and_an_argument_for_each_place():
    wrong, findings = [], 0
    for path, kind, message, arguments in messages():
        findings += kind == "finding"
        if isinstance(message, ast.Constant):
            fits = message.value.count("{}") == len(arguments)
        elif kind == "finding":
            fits = ast.unparse(message).startswith(("Sentence(", "problem.about(", "problem.sentence("))
        else:
            fits = not isinstance(message, ast.JoinedStr)
        if not fits:
            wrong.append(f"{path}:{message.lineno}")
    assert wrong == [] and findings > 80


def templates_of(sentence):
    yield sentence.template
    for each in sentence.arguments:
        if isinstance(each, Sentence):
            yield from templates_of(each)


def test_what_the_readers_find_in_damaged_examples_has_a_template_in_the_catalogue():
    templates = set()
    for seed in SEEDS:
        for at in range(0, len(seed), max(1, len(seed) // 40)):
            with suppress(Unreadable):
                for finding in check(seed[:at] + b"x" + seed[at + 1 :], ServiceArea())["findings"]:
                    templates.update(templates_of(finding["message"]))
    assert templates - set(catalogue("ro")) == set() and len(templates) > 20


def test_an_old_finding_is_the_same_as_a_new_one():
    assert (OLD.template, NESTED.template) == (None, "The {} cannot be read. {}")
    assert (OLD, hash(OLD), repr(OLD)) == (NESTED, hash(NESTED), repr(NESTED))
    findings = Findings([OLD])
    findings.add(Code.MSD_UNREADABLE, "MSD", NESTED.message)
    assert len(findings) == 1


def test_a_message_without_arguments_is_not_formatted():
    findings = Findings()
    findings.add(Code.INVALID_VALUE, "x", "{} and {0} and {")
    assert findings[0].message == "{} and {0} and {"


def test_the_template_is_stored_and_loaded():
    nested, constant, old = FINDINGS.load(FINDINGS.dump((NESTED, CONSTANT, OLD)))
    assert nested.message.parts() == [NESTED.template, "MSD", ["The alert has more than {} MSDs.", "4"]]
    assert (constant.template, old.template) == ("MSD is missing.", None)
    assert FINDINGS.dump((CONSTANT,)).count("MSD is missing.") == 1


def test_the_finding_of_earlier_releases_reads_what_is_stored():
    released = make_dataclass("Finding", [("code", str), ("field", str), ("message", str)])
    [loaded] = Json(tuple[released, ...]).load(FINDINGS.dump((NESTED,)))
    assert loaded == released(OLD.code, OLD.field, OLD.message)


@pytest.mark.parametrize("parts", [["Other {}.", "words"], ["{0.x} {} {}"], [None, [], {}]])
def test_parts_that_do_not_make_the_stored_message_are_ignored(parts):
    [loaded] = FINDINGS.load(json.dumps([{"code": "c", "field": "f", "message": "Said.", "parts": parts}]))
    assert (loaded.message, loaded.template) == ("Said.", None)


def test_the_api_does_not_show_the_template():
    shown = [{"code": OLD.code, "field": OLD.field, "message": OLD.message}]
    assert api_json.plain([NESTED]) == json.loads(json.dumps(api_json.findings([NESTED]))) == shown
