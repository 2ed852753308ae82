"""JSON logs, one object a line. They name receipts and accounts, never vehicles or people."""

import json
import logging
import traceback
from datetime import UTC, datetime

from ecall_gateway.domain.clock import rfc3339

_FIELDS = ("receipt_id", "operation", "account", "outcome", "case_id")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": rfc3339(datetime.fromtimestamp(record.created, UTC)),
            "level": record.levelname,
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
        return json.dumps(line)


def configure(level: str) -> None:
    logger = logging.getLogger("ecall_gateway")
    logger.setLevel(level)
    if not logger.handlers:
        handler = logging.StreamHandler()
        handler.setFormatter(JsonFormatter())
        logger.addHandler(handler)
