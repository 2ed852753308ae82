"""Edges and a console under gunicorn, each with its own login on one PostgreSQL."""

import os
from pathlib import Path

from tests.support import needs
from tests.support.messages import cap
from tests.support.processes import eventually
from tests.support.server import SERVE


def crash(number, update_no=1, **values):
    vin = f"UU1DEM0000{1_000_000 + number}"
    names = {"VIN": vin, "TPS_ECALL_UID": vin + "1773473213", "TPS_ECALL_SID": sid(number)}
    return cap(
        f"{number}-{update_no}",
        circle=f"{44 + number % 60 / 16},{23 + number // 60 % 100 / 25} 0",
        **names,
        **values,
    )


def sid(number):
    return f"DE{'MNOP'[number // 10_000]}{number % 10_000:04}"


class Nodes:
    def __init__(self, postgresql, make_server, folder, *, edges=1, clocks=False, **settings):
        """With `clocks`, `shift` can set each node's."""
        self.postgresql, self.folder = postgresql, folder
        postgresql.execute((needs.ROOT / "sql/roles.sql").read_text())

        def node(user, role, **more):
            postgresql.execute(f"CREATE USER {user} IN ROLE ecall_{role}")
            own = {"node_name": user, "data_dir": folder / user, "database_url": postgresql.url_for(user)}
            shifted = [
                f"PYTHONPATH={Path(__file__).with_name('shifted_clock')}:{os.environ.get('PYTHONPATH', '')}",
                f"ECALL_TEST_CLOCK={folder / user}.clock",
            ]
            return make_server(
                command=["env", *shifted, *SERVE] if clocks else None, role=role, **own, **more, **settings
            )

        self.edges = [node(f"edge{number + 1}", "edge", workers=1) for number in range(edges)]
        self.edge = self.edges[0]
        self.console = node(
            "console", "console", language="en", edge_urls=",".join(each.url for each in self.edges)
        )
        self.console.add("opel", "tpsp")
        self.token, *_ = [eventually(each.get_acces) for each in self.edges]
        assert self.console.bearer
        # The console can open a lifeline only once it has read the key that the first provider brought.
        eventually(lambda: len(list(folder.glob("console/lifeline/*/report.json"))) == edges)
        eventually(lambda: not self.console.alarms())

    def send(self, number, update_no=1, **values):
        answer = self.edge.send(crash(number, update_no, **values), self.token)
        assert answer.accepted
        return answer.headers["X-ECall-Outcome"]

    def shift(self, node, seconds):
        (self.folder / f"{node.settings['node_name']}.clock").write_text(str(seconds))

    def cut_off(self, node):
        user = node.settings["node_name"]
        self.postgresql.execute(f"ALTER USER {user} NOLOGIN")
        self.postgresql.execute(
            f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{user}'"
        )

    def reconnect(self, node):
        self.postgresql.execute(f"ALTER USER {node.settings['node_name']} LOGIN")

    def sql(self, query):
        return [value for [value] in self.postgresql.execute(query)]

    def stored(self):
        """Each stored case's id, by its SID."""
        return dict(self.postgresql.execute("SELECT sid, id FROM cases"))

    def at_the_desk(self):
        cases = self.console.cases(status="open", limit=200) + self.console.queued()
        return {case["sid"]: case for case in cases}
