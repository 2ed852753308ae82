"""JSON logs, one object a line. They name receipts and accounts, never vehicles or people."""

import json
import logging
import os
import traceback
from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property

from ecall_gateway.domain.clock import rfc3339

SECURITY, NOTICE = "ecall_gateway.security", 25

_FIELDS = (
    "receipt_id",
    "operation",
    "account",
    "outcome",
    "case_id",
    "event",
    "actor",
    "source",
    "subject",
    "reason",
)
# syslog's, from the most severe.
_PRIORITIES = (
    (logging.CRITICAL, 2),
    (logging.ERROR, 3),
    (logging.WARNING, 4),
    (NOTICE, 5),
    (logging.INFO, 6),
    (0, 7),
)


def _writes_to_the_journal() -> bool:
    """systemd names the stream that it reads, and a child may have been given another."""
    with suppress(OSError):
        stream = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


class JsonFormatter(logging.Formatter):
    @cached_property
    def _marks_priority(self) -> bool:
        return _writes_to_the_journal()

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": rfc3339(datetime.fromtimestamp(record.created, UTC)),
            "level": "NOTICE" if record.levelno == NOTICE else record.levelname,
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
            **{name: value for name in _FIELDS if (value := getattr(record, name, None)) is not None},
        }
        if record.exc_info and record.exc_info[0]:
            # The type and the place, but not the text, which may quote a message.
            line["error"] = record.exc_info[0].__name__
            line["stack"] = [
                f"{f.filename}:{f.lineno} {f.name}" for f in traceback.extract_tb(record.exc_info[2])
            ]
        # The journal takes the mark off, so that what is left is still JSON.
        priority = next(number for level, number in _PRIORITIES if record.levelno >= level)
        return f"<{priority}>" * self._marks_priority + json.dumps(line)


def configure(level: str) -> None:
    logger = logging.getLogger("ecall_gateway")
    logger.setLevel(level)
    logging.getLogger(SECURITY).setLevel(logging.INFO)
    if not logger.handlers:
        handler = logging.StreamHandler()
        handler.setFormatter(JsonFormatter())
        logger.addHandler(handler)
