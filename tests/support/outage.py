"""A database that fails in this process. The drills break real servers."""

import sqlalchemy as sa

from tests.support.processes import eventually


class Outage:
    def __init__(self):
        self.on = False
        # Only statements with this text in them fail.
        self.only = ""

    def __call__(self, connection, _cursor, statement, *_):
        # A console node's own copy of the open cases is not the database.
        is_copy = "open-cases" in (connection.engine.url.database or "open-cases")
        if self.on and self.only in statement and not is_copy:
            raise sa.exc.OperationalError("", None, Exception("08S01", "the link is down"))


def copied(site):
    """Waits until the node's copy has caught up."""
    failover, head = site.gateway.lifeline.failover, site.gateway.feed.head()
    eventually(lambda: (failover._copy._position() or [-1])[0] == head)
    return site
