"""The tables as the newest migration leaves them. A test compares the two.

There are no foreign keys: every writer holds the counter lock, retention deletes in its own
order, and a DBA's trigger or cascade then has nothing to trip over.
"""

from typing import Any

import sqlalchemy as sa

from ecall_gateway.store.types import Bytes, Key, Number, Text, Time

metadata = sa.MetaData(naming_convention={"pk": "pk_%(table_name)s"})


def _table(name: str, *items: sa.schema.SchemaItem, **options: Any) -> sa.Table:
    # SQL Server refuses OUTPUT on a table to which a DBA has added a trigger.
    return sa.Table(name, metadata, *items, implicit_returning=False, **options)


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _accounts(name: str, *extra: sa.Column[Any]) -> sa.Table:
    return _table(
        name,
        _key("name", Key(64)),
        _required("role", Key(16)),
        _required("enabled", sa.Boolean),
        _required("created_at", Time),
        _required("password_hash", Key(200)),
        _required("password_set_at", Time),
        _required("password_version", sa.Integer),
        sa.Column("previous_hash", Key(200)),
        sa.Column("previous_until", Time),
        _required("epoch", sa.Integer),
        _required("profile", Text),
        *extra,
    )


def _keys(name: str) -> sa.Table:
    return _table(
        name,
        _key("id", Key(16)),
        _required("secret", Key(128)),
        _required("created_at", Time),
        sa.Column("valid_until", Time),
    )


# Apart, so that the edge's database role can be kept from everything that opens the console.
partners = _accounts("partners")
partner_keys = _keys("partner_keys")
staff = _accounts("staff", sa.Column("totp_secret", Key(64)), sa.Column("totp_last_step", Number))
staff_keys = _keys("staff_keys")

# One row. Updating it first orders all writers, so feed numbers are handed out in commit order.
counter = _table(
    "counter",
    _key("id", sa.Integer),
    _required("last_seq", Number),
    _required("last_case_id", Number),
    _required("purged_seq", Number),
)

changes = _table(
    "changes",
    _key("seq", Number),
    _required("kind", Key(32)),
    _required("at", Time),
    sa.Column("case_id", Number),
    sa.Column("call_id", Number),
    sa.Column("number", Key(32)),
    sa.Column("actor", Key(64)),
)

cases = _table(
    "cases",
    _key("id", Number),
    _required("account", Key(64)),
    _required("seq_no", Key(100)),
    sa.Column("update_no", sa.Integer),
    _required("test", sa.Boolean),
    _required("status", Key(16)),
    _required("opened_at", Time),
    _required("updated_at", Time),
    _required("alert_seq", Number),
    _required("acknowledged_seq", Number),
    sa.Column("alerting_since", Time),
    sa.Column("acknowledged_by", Key(64)),
    sa.Column("acknowledged_at", Time),
    sa.Column("closed_by", Key(64)),
    sa.Column("closed_at", Time),
    sa.Column("outcome", sa.Unicode(200)),
    # Copies of what `knowledge` holds, for searching and for readers of the views.
    _required("withdrawn", sa.Boolean),
    sa.Column("uid", Key(64)),
    sa.Column("sid", Key(32)),
    sa.Column("vin", Key(32)),
    sa.Column("callback_number", Key(32)),
    sa.Column("vehicle_number", Key(32)),
    sa.Column("lat", sa.Double),
    sa.Column("lon", sa.Double),
    sa.Column("position_trusted", sa.Boolean),
    sa.Column("heading_deg", sa.Integer),
    sa.Column("area", sa.Unicode(1000)),
    sa.Column("vehicle_class", Key(8)),
    sa.Column("propulsion", Key(64)),
    sa.Column("automatic", sa.Boolean),
    sa.Column("occupants", sa.Integer),
    _required("knowledge", Text),
    sa.Column("held_back", sa.Boolean),
    *(
        sa.Index(f"ix_cases_{name}", name, "id")
        for name in ("seq_no", "uid", "sid", "vin", "callback_number", "vehicle_number", "status")
    ),
    sa.Index("ix_cases_opened_at", "opened_at"),
    sa.Index("ix_cases_updated_at", "updated_at"),
    sa.Index("ix_cases_alerting_since", "alerting_since"),
)

events = _table(
    "events",
    _key("seq", Number),
    _required("case_id", Number),
    _required("receipt_id", Key(32)),
    _required("received_at", Time),
    _required("identifier", Key(100)),
    sa.Column("update_no", sa.Integer),
    sa.Column("msg_type", Key(16)),
    sa.Column("sender", sa.Unicode(200)),
    sa.Column("sent", Time),
    sa.Column("lat", sa.Double),
    sa.Column("lon", sa.Double),
    _required("content", Text),
    _required("changed", Text),
    sa.Index("ix_events_case_id", "case_id", "seq"),
)

journal = _table(
    "journal",
    _key("id", Key(32)),
    _required("received_at", Time),
    _required("operation", Key(32)),
    _required("outcome", Key(16)),
    _required("source", Key(64)),
    sa.Column("account", Key(64)),
    sa.Column("reason", sa.Unicode(1000)),
    sa.Column("identifier", Key(100)),
    sa.Column("case_id", Number),
    _required("findings", Text),
    _required("content_type", sa.Unicode(200)),
    sa.Column("body", Bytes),
    sa.Index("ix_journal_account", "account", "id"),
    sa.Index("ix_journal_outcome", "outcome", "id"),
    sa.Index("ix_journal_identifier", "identifier", "id"),
)

audit = _table(
    "audit",
    sa.Column("id", Number, sa.Identity(), primary_key=True),
    _required("at", Time),
    _required("actor", Key(64)),
    _required("source", Key(64)),
    _required("action", Key(32)),
    _required("subject", Key(100)),
    _required("detail", sa.Unicode(2000)),
    sa.Index("ix_audit_subject", "subject", "id"),
    sa.Index("ix_audit_actor", "actor", "id"),
)

actions = _table(
    "actions",
    _key("seq", Number),
    _required("case_id", Number),
    _required("at", Time),
    _required("actor", Key(64)),
    _required("kind", Key(32)),
    _required("text", sa.Unicode(4000)),
    sa.Index("ix_actions_case_id", "case_id", "seq"),
)

calls = _table(
    "calls",
    _key("id", Number),
    _required("at", Time),
    sa.Column("caller", Key(32)),
    sa.Column("sid", Key(32)),
    sa.Column("routing_number", Key(64)),
    _required("taken_by", Key(64)),
    sa.Column("case_id", Number),
    sa.Column("linked_by", Key(64)),
    sa.Column("linked_at", Time),
    sa.Column("unreadable_caller", sa.Unicode(200)),
    sa.Index("ix_calls_at", "at"),
    sa.Index("ix_calls_caller", "caller", "id"),
)

nodes = _table(
    "nodes",
    _key("name", Key(64)),
    _required("role", Key(16)),
    _required("seen_at", Time),
    _required("spooled", sa.Integer),
    _required("stuck", sa.Integer),
    _required("spool_writable", sa.Boolean),
    _required("counts", Text),
    sa.Column("version", Key(32)),
)

ended_sessions = _table("ended_sessions", _key("id", Key(32)), _required("expires_at", Time))

shown_places = _table(
    "shown_places",
    _key("case_id", Number),
    _key("digest", Key(32)),
    _required("at", Time),
    _required("content", Text),
)

# Each day's statistics, under its time zone and date.
tallies = _table("tallies", _key("name", Key(64)), _required("content", Text))

locations = _table(
    "locations",
    # The number of its change in the feed.
    _key("id", Number),
    _required("number", Key(32)),
    _required("account", Key(64)),
    _required("source", Key(16)),
    _required("received_at", Time),
    _required("fingerprint", Key(32)),
    _required("content", Text),
    sa.Index("ix_locations_number", "number", "received_at"),
)

# Each request to a carrier is entered here first, so that only one worker of one node makes it.
pulls = _table(
    "pulls",
    sa.Column("id", Number, sa.Identity(), primary_key=True),
    _required("number", Key(32)),
    _required("at", Time),
    _required("asked", sa.Boolean),
    sa.Column("case_seq", Number),
    sa.Index("ix_pulls_number", "number", "at"),
    sa.Index("ix_pulls_case_seq", "case_seq"),
)

carrier_links = _table("carrier_links", _key("account", Key(64)), _required("link", Text))

imports = _table(
    "imports",
    _key("id", Number),
    _required("account", Key(64)),
    _required("file_name", Key(255)),
    _required("kind", Key(16)),
    _required("as_of", Time),
    _required("digest", Key(64)),
    _required("stamp", Key(64)),
    _required("state", Key(16)),
    _required("started_at", Time),
    _required("actor", Key(64)),
    _required("records", sa.Integer),
    _required("report", Text),
    sa.Index("ix_imports_account", "account", "kind", "as_of"),
)

subscribers = _table(
    "subscribers",
    _key("number", Key(32)),
    _key("account", Key(64)),
    _key("operator_code", Key(8)),
    # The import that brought the row, or 0 for a live change.
    _key("layer", Number),
    _required("as_of", Time),
    # NULL for a deleted number, which is remembered so that an older file cannot bring it back.
    sa.Column("address", Text),
    sa.Index("ix_subscribers_layer", "layer", "number"),
    sqlite_with_rowid=False,
)
