"""The vocabulary's words in the language of the request."""

from ecall_gateway.web.console import vocabulary
from ecall_gateway.web.staff.language import gettext as _


def term(group: str, key: str | None) -> str:
    return _(vocabulary.TERMS[group].get(key, key)) if key else _("unknown")
