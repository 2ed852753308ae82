"""Every phrase that the console can show."""

from pathlib import Path

from babel.messages.extract import extract_from_dir

import ecall_gateway.web
from ecall_gateway.domain.alarms import TEXTS
from ecall_gateway.web.console.vocabulary import TERMS


def phrases():
    methods = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]
    found = {
        message for _, _, message, *_ in extract_from_dir(Path(ecall_gateway.web.__file__).parent, methods)
    }
    return found | set(TEXTS.values()) | {words for group in TERMS.values() for words in group.values()}
