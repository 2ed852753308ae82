"""The tables, each with its policy. A test compares them with what the newest migration leaves.

There are no foreign keys: every writer holds the counter lock, retention deletes in its own
order, and a DBA's trigger or cascade then has nothing to trip over.
"""

from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import CLOSED, OPEN
from ecall_gateway.domain.crash.event import ANSWERS
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.receipt import first_id_at
from ecall_gateway.store.table_policy import Expiry, Policy, policy_of
from ecall_gateway.store.types import Bytes, Key, Number, Text, Time

metadata = sa.MetaData(naming_convention={"pk": "pk_%(table_name)s"})


_READ_ADD, _READ_CHANGE = "SELECT INSERT", "SELECT UPDATE"
_NO_DELETE, _NO_UPDATE = "SELECT INSERT UPDATE", "SELECT INSERT DELETE"
_ALL = "SELECT INSERT UPDATE DELETE"
_OF_CALLERS = [
    kind.value for kind in (Kind.CALL_RECEIVED, Kind.CALL_MATCHED, Kind.CALL_UPDATED, Kind.LOCATION_RECEIVED)
]


def _table(name: str, policy: Policy, *items: sa.schema.SchemaItem, **options: Any) -> sa.Table:
    # SQL Server refuses OUTPUT on a table to which a DBA has added a trigger.
    return sa.Table(name, metadata, *items, implicit_returning=False, info={"policy": policy}, **options)


def policies() -> list[tuple[sa.Table, Policy]]:
    return [(table, policy_of(table)) for table in metadata.tables.values()]


def _no_open_case(link: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    return ~sa.exists().where(link, cases.c.status == OPEN)


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _accounts(name: str, policy: Policy, *extra: sa.Column[Any]) -> sa.Table:
    return _table(
        name,
        policy,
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


def _keys(name: str, policy: Policy) -> sa.Table:
    return _table(
        name,
        policy,
        _key("id", Key(16)),
        _required("secret", Key(128)),
        _required("created_at", Time),
        sa.Column("valid_until", Time),
    )


# Partners and staff have separate tables, so that the edge's database role can be kept from everything that
# opens the console.
partners = _accounts("partners", Policy(_NO_DELETE, edge="SELECT"))
partner_keys = _keys("partner_keys", Policy(_ALL, edge="SELECT"))
staff = _accounts(
    "staff", Policy(_NO_DELETE), sa.Column("totp_secret", Key(64)), sa.Column("totp_last_step", Number)
)
staff_keys = _keys("staff_keys", Policy(_ALL))

# It has one row. Updating it first orders all writers, so feed numbers are handed out in commit order.
counter = _table(
    "counter",
    Policy(_READ_CHANGE, edge=_READ_CHANGE),
    _key("id", sa.Integer),
    _required("last_seq", Number),
    _required("last_case_id", Number),
    _required("purged_seq", Number),
    # The epoch rises each time that the database is found to have gone back. Before that it is NULL.
    sa.Column("epoch", Number),
    sa.Column("restored_at", Time),
)

changes: sa.Table = _table(
    "changes",
    Policy(
        _NO_UPDATE,
        edge="INSERT",
        expiry=Expiry(
            "feed entries of calls and locations",
            "keep_locations_days",
            lambda cutoff: (
                (changes.c.at < cutoff)
                & changes.c.kind.in_(_OF_CALLERS)
                & _no_open_case(cases.c.id == changes.c.case_id)
            ),
        ),
    ),
    _key("seq", Number),
    _required("kind", Key(32)),
    _required("at", Time),
    sa.Column("case_id", Number),
    sa.Column("call_id", Number),
    sa.Column("number", Key(32)),
    sa.Column("actor", Key(64)),
)

cases: sa.Table = _table(
    "cases",
    Policy(
        _ALL,
        edge=_NO_DELETE,
        expiry=Expiry(
            "closed cases",
            "keep_cases_days",
            lambda cutoff: (cases.c.status == CLOSED) & (cases.c.closed_at < cutoff),
        ),
    ),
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
    # These columns copy what `knowledge` holds, for searching and for readers of the views.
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
    # These copy `knowledge` too, for readers of the views alone.
    sa.Column("severity", Key(16)),
    sa.Column("incident", sa.Unicode(200)),
    sa.Column("description", Text),
    sa.Column("additional_data", Text),
    sa.Column("dangerous_goods", Text),
    sa.Column("dangers", Text),
    sa.Column("rollover", sa.Boolean),
    sa.Column("radius_m", sa.Double),
    sa.Column("began_at", Time),
    sa.Column("reference", sa.Unicode(100)),
    sa.Column("owner", Key(64)),
    sa.Column("owner_has_desk", sa.Boolean),
    sa.Column("remind_at", Time),
    sa.Column("handed_over_at", Time),
    sa.Index("ix_cases_owner", "status", "owner"),
    sa.Index("ix_cases_remind_at", "remind_at"),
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
    Policy(_NO_UPDATE, edge="INSERT", case_key="case_id", copied=True),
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

# An Ack or an Error is on its case's timeline, and is none of the events that the case adds up from.
IS_ABOUT_A_CRASH = events.c.msg_type.is_(None) | events.c.msg_type.not_in(ANSWERS)

# One message may hold the events of several cases, and its line names only the first.
MESSAGES_OF_OPEN_CASES = sa.select(events.c.receipt_id).where(
    events.c.case_id.in_(sa.select(cases.c.id).where(cases.c.status == OPEN))
)

journal: sa.Table = _table(
    "journal",
    Policy(
        _NO_UPDATE,
        edge=_READ_ADD,
        expiry=Expiry(
            "journal rows",
            "keep_journal_days",
            lambda cutoff: (
                (journal.c.id < first_id_at(cutoff))
                & _no_open_case(cases.c.id == journal.c.case_id)
                & journal.c.id.not_in(MESSAGES_OF_OPEN_CASES)
            ),
        ),
    ),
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
    # This holds the reason's template and arguments as JSON, so that the reason can be translated.
    sa.Column("reason_parts", Text),
    sa.Index("ix_journal_account", "account", "id"),
    sa.Index("ix_journal_outcome", "outcome", "id"),
    sa.Index("ix_journal_identifier", "identifier", "id"),
)

# These are the journal's messages that hold a CAP Error, which no index of the journal would find.
provider_errors: sa.Table = _table(
    "provider_errors",
    Policy(
        _NO_UPDATE,
        edge="INSERT",
        expiry=Expiry(
            "providers' errors",
            "keep_journal_days",
            lambda cutoff: provider_errors.c.id < first_id_at(cutoff),
        ),
    ),
    _key("id", Key(32)),
    _required("account", Key(64)),
)

audit = _table(
    "audit",
    Policy(_READ_ADD),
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
    Policy(_NO_UPDATE, case_key="case_id", copied=True),
    _key("seq", Number),
    _required("case_id", Number),
    _required("at", Time),
    _required("actor", Key(64)),
    _required("kind", Key(32)),
    _required("text", sa.Unicode(4000)),
    sa.Column("action_id", Key(64)),
    sa.Index("ix_actions_case_id", "case_id", "seq"),
)

calls: sa.Table = _table(
    "calls",
    Policy(
        _ALL,
        edge="SELECT",
        by_number=("calls", "caller"),
        expiry=Expiry(
            "calls",
            "keep_locations_days",
            lambda cutoff: (calls.c.at < cutoff) & _no_open_case(cases.c.id == calls.c.case_id),
        ),
    ),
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
    # This is the single certain match. It is 0 where there is none, and NULL until that has been worked out.
    sa.Column("matched_case_id", Number),
    sa.Column("sid_by", Key(64)),
    sa.Column("sid_at", Time),
    sa.Column("waiting", sa.Boolean),
    sa.Column("notes", Text),
    sa.Column("outcome", Key(32)),
    sa.Column("ended_by", Key(64)),
    sa.Column("ended_at", Time),
    sa.Index("ix_calls_waiting", "waiting", "id"),
    sa.Index("ix_calls_at", "at"),
    sa.Index("ix_calls_caller", "caller", "id"),
)

nodes = _table(
    "nodes",
    Policy(_ALL, edge=_NO_DELETE),
    _key("name", Key(64)),
    _required("role", Key(16)),
    _required("seen_at", Time),
    _required("spooled", sa.Integer),
    _required("stuck", sa.Integer),
    _required("spool_writable", sa.Boolean),
    _required("counts", Text),
    sa.Column("version", Key(32)),
)

ended_sessions = _table(
    "ended_sessions", Policy(_NO_UPDATE), _key("id", Key(32)), _required("expires_at", Time)
)

shown_places = _table(
    "shown_places",
    Policy(_NO_UPDATE, case_key="case_id"),
    _key("case_id", Number),
    _key("digest", Key(32)),
    _required("at", Time),
    _required("content", Text),
)

# This is the telephone's fix that a case was last known to have as its best position.
case_fixes = _table(
    "case_fixes",
    Policy(_NO_UPDATE, case_key="case_id", copied=True),
    _key("case_id", Number),
    _required("lat", sa.Double),
    _required("lon", sa.Double),
    sa.Column("radius_m", sa.Double),
    _required("source", Key(16)),
    _required("content", Text),
    # The case was here when it last sounded. Small moves are measured from here, so that they add up.
    _required("told_lat", sa.Double),
    _required("told_lon", sa.Double),
)

# Each console node notes here who has a desk open on it.
desks = _table("desks", Policy(_ALL), _key("name", Key(64)), _required("seen_at", Time))

# `content` has the secrets, so the edge has no right here. The other columns copy it, for the view.
recipients = _table(
    "recipients",
    Policy(_NO_UPDATE),
    _key("name", Key(64)),
    _required("telephone", Key(64)),
    _required("counties", Text),
    _required("format", Key(8)),
    _required("content", Text),
)

handovers = _table(
    "handovers",
    Policy(_ALL, case_key="case_id", copied=True),
    _key("case_id", Number),
    _key("recipient", Key(64)),
    _required("telephone", Key(64)),
    _required("is_automatic", sa.Boolean),
    _required("handed_at", Time),
    _required("handed_by", Key(64)),
    _required("as_real", sa.Boolean),
    _required("state", Key(16)),
    _required("told_seq", Number),
    _required("messages", sa.Integer),
    sa.Column("person", sa.Unicode(100)),
    sa.Column("reference", sa.Unicode(100)),
    sa.Column("reason", sa.Unicode(1000)),
    sa.Column("error", sa.Unicode(1000)),
)

# A handover has a row here for as long as its recipient is owed a message.
outbox = _table(
    "outbox",
    Policy(_ALL, case_key="case_id"),
    _key("case_id", Number),
    _key("recipient", Key(64)),
    _required("since", Time),
    # No node tries before this time, which also keeps a second node from an attempt that is under way.
    _required("next_at", Time),
    _required("attempts", sa.Integer),
    # The message is stored before its first attempt, so that every repeat is the same.
    sa.Column("event_seq", Number),
    sa.Column("format", Key(8)),
    sa.Column("body", Bytes),
)

# This holds each day's statistics, under its time zone and date.
tallies = _table("tallies", Policy(_NO_UPDATE), _key("name", Key(64)), _required("content", Text))

locations: sa.Table = _table(
    "locations",
    Policy(
        _NO_UPDATE,
        edge=_READ_ADD,
        by_number=("locations", "number"),
        expiry=Expiry(
            "locations",
            "keep_locations_days",
            lambda cutoff: (
                (locations.c.received_at < cutoff)
                & _no_open_case(cases.c.vehicle_number == locations.c.number)
            ),
        ),
    ),
    # The id is the number of its change in the feed.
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
pulls: sa.Table = _table(
    "pulls",
    Policy(
        _NO_UPDATE,
        by_number=("requests", "number"),
        expiry=Expiry("requests to carriers", "keep_locations_days", lambda cutoff: pulls.c.at < cutoff),
    ),
    sa.Column("id", Number, sa.Identity(), primary_key=True),
    _required("number", Key(32)),
    _required("at", Time),
    _required("asked", sa.Boolean),
    sa.Column("case_seq", Number),
    sa.Index("ix_pulls_number", "number", "at"),
    sa.Index("ix_pulls_case_seq", "case_seq"),
)

carrier_links = _table("carrier_links", Policy(_NO_UPDATE), _key("account", Key(64)), _required("link", Text))

imports = _table(
    "imports",
    Policy(_NO_DELETE, edge="SELECT"),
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
    Policy(_NO_UPDATE, edge=_NO_UPDATE, by_number=("register", "number")),
    _key("number", Key(32)),
    _key("account", Key(64)),
    _key("operator_code", Key(8)),
    # The layer is the import that brought the row, or 0 for a live change.
    _key("layer", Number),
    _required("as_of", Time),
    # The address is NULL for a deleted number, which is remembered so that an older file cannot bring it
    # back.
    sa.Column("address", Text),
    sa.Index("ix_subscribers_layer", "layer", "number"),
    sqlite_with_rowid=False,
)

# The tables from here on serve a console that reads SQL, through the views.
case_fields = _table(
    "case_fields",
    Policy(_NO_UPDATE, edge=_NO_UPDATE, case_key="case_id"),
    _key("case_id", Number),
    _key("ordinal", sa.Integer),
    _required("source", Key(16)),
    _required("name", sa.Unicode(200)),
    _required("value", Text),
)

event_changes = _table(
    "event_changes",
    Policy(_NO_UPDATE, edge="INSERT", case_key="case_id"),
    _key("seq", Number),
    _key("ordinal", sa.Integer),
    _required("case_id", Number),
    _required("field", sa.Unicode(250)),
    sa.Column("old_value", Text),
    sa.Column("new_value", Text),
    sa.Index("ix_event_changes_case_id", "case_id"),
)

case_places = _table(
    "case_places",
    Policy(_NO_UPDATE, case_key="case_id"),
    _key("case_id", Number),
    # The place was worked out for the case as of this event, and for this position.
    _required("alert_seq", Number),
    sa.Column("lat", sa.Double),
    sa.Column("lon", sa.Double),
    sa.Column("county", sa.Unicode(200)),
    sa.Column("commune", sa.Unicode(200)),
    sa.Column("road", sa.Unicode(200)),
    sa.Column("km", sa.Double),
    sa.Column("towards", sa.Unicode(200)),
    sa.Column("place", sa.Unicode(1000)),
    # Search uses these. They have no capitals or diacritics, since no collation for that is on every engine.
    sa.Column("opened_at", Time),
    sa.Column("county_key", Key(200)),
    sa.Column("plate", Key(32)),
    sa.Column("words", sa.Unicode(4000)),
    sa.Index("ix_case_places_county_key", "county_key", "opened_at", "case_id"),
    sa.Index("ix_case_places_plate", "plate", "case_id"),
)

provider_numbers = _table(
    "provider_numbers", Policy(_NO_UPDATE), _key("account", Key(64)), _key("number", Key(32))
)

# Each console node writes its own list of alarms, and when it last worked them out.
alarms = _table(
    "alarms",
    Policy(_NO_UPDATE),
    _key("node", Key(64)),
    _key("ordinal", sa.Integer),
    _required("code", Key(32)),
    _required("subject", Key(200)),
    _required("text", sa.Unicode(4000)),
    _required("grave", sa.Boolean),
    _required("since", Time),
    sa.Column("silenced_by", Key(64)),
)

alarm_checks = _table(
    "alarm_checks",
    Policy(_NO_DELETE),
    _key("node", Key(64)),
    _required("checked_at", Time),
    sa.Column("desk_seen_at", Time),
)

# The platform inserts these. The columns take more than a command may hold, so that a bad one gets a reason.
console_commands: sa.Table = _table(
    "console_commands",
    Policy(
        "SELECT UPDATE DELETE",
        case_key="case_id",
        expiry=Expiry(
            "console commands", "keep_journal_days", lambda cutoff: console_commands.c.finished_at < cutoff
        ),
    ),
    sa.Column("number", Number, sa.Identity(), primary_key=True),
    _required("id", Key(200)),
    sa.Column("action", sa.Unicode(200)),
    sa.Column("actor", sa.Unicode(200)),
    sa.Column("case_id", Number),
    sa.Column("alert_seq", Number),
    sa.Column("text", Text),
    sa.Column("outcome", sa.Unicode(200)),
    sa.Column("caller", sa.Unicode(200)),
    sa.Column("sid", sa.Unicode(200)),
    sa.Column("call_id", Number),
    sa.Column("reference", sa.Unicode(200)),
    sa.Column("finished_at", Time),
    sa.Column("error", sa.Unicode(1000)),
    sa.Column("owner", sa.Unicode(200)),
    sa.Column("recipient", sa.Unicode(200)),
    sa.Column("person", sa.Unicode(200)),
    sa.UniqueConstraint("id", name="uq_console_commands_id"),
    sa.Index("ix_console_commands_finished_at", "finished_at", "number"),
    sa.Index("ix_console_commands_case_id", "case_id"),
)
