"""A database that fails in this process. The drills break real servers."""

import sqlalchemy as sa


class Outage:
    def __init__(self):
        self.on = False
        # Only statements with this text in them fail.
        self.only = ""

    def __call__(self, _connection, _cursor, statement, *_):
        if self.on and self.only in statement:
            raise sa.exc.OperationalError("", None, Exception("08S01", "the link is down"))
