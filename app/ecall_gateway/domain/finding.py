"""Defects in a message that do not stop it from being accepted.

A finding is stored with its English `message`, which earlier releases read, and with its template and
arguments as `parts`. Only rows without those need `formats/sentences.py` to be translated.
"""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

from ecall_gateway.domain.sentence import Sentence, schema_with_parts
from ecall_gateway.domain.text import clip

MAX_FINDINGS = 100


class Code(StrEnum):
    XML_DAMAGED = auto()
    ENTITY_IGNORED = auto()
    ENCODING_GUESSED = auto()
    MISSING_FIELD = auto()
    INVALID_VALUE = auto()
    AMBIGUOUS_VALUE = auto()
    VALUE_NOT_IN_LIST = auto()
    VALUE_SHORTENED = auto()
    IDENTIFIER_FORM = auto()
    MSG_TYPE_MISMATCH = auto()
    VIN_FORM = auto()
    UID_FORM = auto()
    SID_FORM = auto()
    NUMBER_FORM = auto()
    POSITION_MISSING = auto()
    POSITION_OUTSIDE_AREA = auto()
    POSITION_SWAPPED = auto()
    POSITION_FROM_POLYGON = auto()
    SEVERAL_POSITIONS = auto()
    MSD_UNREADABLE = auto()
    MSD_ADDITIONAL_DATA = auto()
    MSD_MISMATCH = auto()
    POSITION_MISMATCH = auto()
    TEST_FLAG_ON_ACTUAL = auto()
    TSD_UNREADABLE = auto()
    UPDATE_SKIPPED = auto()
    UPDATE_BEFORE_INSERT = auto()
    IDENTIFIER_REPEATED = auto()
    SEQ_NO_REUSED = auto()
    SENDER_CHANGED = auto()
    SENDER_UNEXPECTED = auto()
    UID_CHANGED = auto()
    ONBOARDING = auto()
    REFERENCE_SYSTEM = auto()
    CASE_IN_DOUBT = auto()
    SEVERAL_VEHICLES = auto()
    CERTIFICATE_ENDING = auto()
    MSD_DAMAGED = auto()
    POSITION_OF_ANTENNA = auto()
    POSITION_FROM_NETWORK = auto()
    PASSWORD_ENDING = auto()
    TIME_IMPLAUSIBLE = auto()


@dataclass(frozen=True, slots=True)
class Finding:
    code: str
    field: str
    # A `Sentence`, unless release 0.1.0 or 0.2.0 stored it. The template is inside it, and is no field of
    # its own, so that it stays out of equality, `repr` and the API's JSON.
    message: str

    @property
    def template(self) -> str | None:
        return self.message.template if isinstance(self.message, Sentence) else None

    @property
    def arguments(self) -> tuple[str, ...]:
        return self.message.arguments if isinstance(self.message, Sentence) else ()

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type, handler: Any) -> Any:
        return schema_with_parts(source, "message", handler)


class Findings(list[Finding]):
    """Collects the findings of one message, without repeats and within a bound."""

    def add(self, code: Code, field: str, message: str, *arguments: object) -> None:
        """The arguments fill the message's {}. An f-string could not be translated."""
        finding = Finding(code.value, clip(field, 64), Sentence(message, *arguments))
        if len(self) < MAX_FINDINGS and finding not in self:
            self.append(finding)
