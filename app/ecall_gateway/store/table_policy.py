"""What is declared with a table besides its columns.

The database roles, the purge, a person's data and a console's copy of the open cases all follow from it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa


@dataclass(frozen=True, slots=True)
class Expiry:
    # `purge` reports the rows under this name.
    label: str
    # This setting gives their age in days.
    setting: str
    # Given the cut-off, it picks the rows that have expired.
    expired: Callable[[datetime], sa.ColumnElement[bool]]


@dataclass(frozen=True, slots=True)
class Policy:
    # These are the rights of the two roles. The console's must include the edge's.
    console: str
    edge: str = ""
    # This column ties a row to its case, with which it is purged and erased.
    case_key: str = ""
    # The case copy holds such a table's rows of open cases, so that they can be read in an outage.
    copied: bool = False
    # A search for a telephone number lists the rows under this name, and finds them by this column.
    by_number: tuple[str, str] | None = None
    expiry: Expiry | None = None


def policy_of(table: sa.Table) -> Policy:
    policy: Policy = table.info["policy"]
    return policy
