"""What a console that works by SQL asks the gateway to do."""

from dataclasses import dataclass

from ecall_gateway.domain.errors import Invalid


@dataclass(frozen=True, slots=True)
class Command:
    """A row as the platform inserted it. SQLite lets any column hold any type, so each value is checked."""

    # The database numbers the rows in the order of insertion.
    number: int
    id: str
    action: object = None
    actor: object = None
    case_id: object = None
    alert_seq: object = None
    text: object = None
    outcome: object = None
    caller: object = None
    sid: object = None
    call_id: object = None
    reference: object = None
    owner: object = None
    recipient: object = None
    person: object = None

    def whole_number(self, column: str) -> int:
        value = getattr(self, column)
        if not isinstance(value, int) or value < 0:
            raise Invalid("This action needs {}, as a whole number.", column)
        return value

    def words(self, column: str) -> str:
        value = getattr(self, column)
        if not isinstance(value, str | None):
            raise Invalid("{} must be text.", column)
        return value or ""
