"""Every phrase that the pages can show."""

import ast
import re
from pathlib import Path

from babel.messages.extract import extract_from_dir

import ecall_gateway.web
from ecall_gateway.domain.dispatch.alarms import TEXTS
from ecall_gateway.services.dispatch import alarm_rules  # noqa: F401
from ecall_gateway.web.console.vocabulary import TERMS


def phrases():
    methods = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]
    web = Path(ecall_gateway.web.__file__).parent
    found = {
        message
        for folder in (web, web.with_name("domain"))
        for _, _, message, *_ in extract_from_dir(folder, methods)
    }
    return found | set(TEXTS.values()) | {words for group in TERMS.values() for words in group.values()}


_ERRORS = (
    "Invalid",
    "Conflict",
    "NotFound",
    "Forbidden",
    "Unavailable",
    "Unreadable",
    "LoginFailed",
    "CodeRequired",
    "Throttled",
)
# What these raise is read by an operator at a terminal, or by a program.
_FOR_OTHERS = (
    "cli",
    "clients",
    "api",
    "map",
    "register",
    "store",
    "lifeline",
    "gazetteer.py",
    "feed.py",
    "envelope.py",
    "parameters.py",
    "nodes.py",
)


def _texts(node):
    """With {} for each value."""
    if isinstance(node, ast.IfExp):
        return _texts(node.body) + _texts(node.orelse)
    if isinstance(node, ast.JoinedStr):
        return ["".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)]
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def _said_by(node):
    if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in ("message", "problem"):
        return _texts(node.value)
    if not isinstance(node, ast.Call) or not node.args:
        return []
    if (
        (name := ast.unparse(node.func)).endswith(".add")
        and len(node.args) == 3
        and "Code." in ast.unparse(node.args[0])
    ):
        return _texts(node.args[2])
    return _texts(node.args[0]) if name in (*_ERRORS, "BadValue", "Ambiguous") else []


def sentences():
    """Findings and errors, as formats/sentences.py looks them up."""
    package = Path(ecall_gateway.__file__).parent
    paths = [
        path for path in package.rglob("*.py") if not set(path.relative_to(package).parts) & set(_FOR_OTHERS)
    ]
    texts = {
        text for path in paths for node in ast.walk(ast.parse(path.read_text())) for text in _said_by(node)
    }
    # Some complete the sentence "<value> ...".
    whole = {
        text
        if text.endswith((".", ". {}"))
        else f"{{}} {text}."
        if re.match("is|has|can|could", text)
        else f"{text}."
        for text in texts
    }
    return {text for text in whole if re.search("[a-z]{2}", text)}
