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
    "soap",
    "nodes.py",
    "adr.py",
    "sql_console",
    "command.py",
)


def _texts(node):
    if isinstance(node, ast.IfExp):
        return _texts(node.body) + _texts(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def _assigned(scope, name):
    return [
        node.value
        for node in ast.walk(scope)
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == name
    ]


def messages():
    """Each finding, error and `Sentence` in the source: its file, its kind, its message and its arguments."""
    package = Path(ecall_gateway.__file__).parent
    for path in sorted(path.relative_to(package) for path in package.rglob("*.py")):
        errors = () if set(path.parts) & set(_FOR_OTHERS) else (*_ERRORS, "BadValue", "Ambiguous")
        module = ast.parse((package / path).read_text())
        for scope in module.body:
            for call in (node for node in ast.walk(scope) if isinstance(node, ast.Call) and node.args):
                kind, given = ast.unparse(call.func), call.args
                if kind.endswith(".add") and len(given) >= 3 and "code" in ast.unparse(given[0]).lower():
                    kind, given = "finding", given[2:]
                elif kind not in (*errors, "Sentence"):
                    continue
                message, *arguments = given
                name = message.id if isinstance(message, ast.Name) else ""
                for each in _assigned(module if name.isupper() else scope, name) or [message]:
                    yield path, kind, each, arguments


def sentences():
    """Findings and errors, as the catalogue has them."""
    said = [(kind, text) for _, kind, message, _ in messages() for text in _texts(message)]
    texts = {text for kind, text in said if kind != "Sentence"}
    # Some complete the sentence "<value> ...".
    whole = {
        text
        if text.endswith((".", ". {}"))
        else f"{{}} {text}."
        if re.match("is|has|can|could", text)
        else f"{text}."
        for text in texts
    }
    whole |= {text for kind, text in said if kind == "Sentence"}
    return {text for text in whole if re.search("[a-z]{2}", text)}
