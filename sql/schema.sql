-- For SQL Server. All of it is applied, or none; on PostgreSQL its second statement fails, and so none is.
BEGIN TRANSACTION;
SET XACT_ABORT ON;
BEGIN TRY

CREATE TABLE alembic_version (
    version_num VARCHAR(32) NOT NULL,
    CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);

-- Running upgrade  -> 0001

CREATE TABLE partners (
    name NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    role NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    enabled BIT NOT NULL,
    created_at DATETIME2(6) NOT NULL,
    password_hash NVARCHAR(200) COLLATE Latin1_General_100_BIN2 NOT NULL,
    password_set_at DATETIME2(6) NOT NULL,
    password_version INTEGER NOT NULL,
    previous_hash NVARCHAR(200) COLLATE Latin1_General_100_BIN2 NULL,
    previous_until DATETIME2(6) NULL,
    epoch INTEGER NOT NULL,
    profile NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_partners PRIMARY KEY (name)
);

CREATE TABLE partner_keys (
    id NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    secret NVARCHAR(128) COLLATE Latin1_General_100_BIN2 NOT NULL,
    created_at DATETIME2(6) NOT NULL,
    valid_until DATETIME2(6) NULL,
    CONSTRAINT pk_partner_keys PRIMARY KEY (id)
);

CREATE TABLE staff (
    name NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    role NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    enabled BIT NOT NULL,
    created_at DATETIME2(6) NOT NULL,
    password_hash NVARCHAR(200) COLLATE Latin1_General_100_BIN2 NOT NULL,
    password_set_at DATETIME2(6) NOT NULL,
    password_version INTEGER NOT NULL,
    previous_hash NVARCHAR(200) COLLATE Latin1_General_100_BIN2 NULL,
    previous_until DATETIME2(6) NULL,
    epoch INTEGER NOT NULL,
    profile NVARCHAR(max) NOT NULL,
    totp_secret NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL,
    totp_last_step BIGINT NULL,
    CONSTRAINT pk_staff PRIMARY KEY (name)
);

CREATE TABLE staff_keys (
    id NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    secret NVARCHAR(128) COLLATE Latin1_General_100_BIN2 NOT NULL,
    created_at DATETIME2(6) NOT NULL,
    valid_until DATETIME2(6) NULL,
    CONSTRAINT pk_staff_keys PRIMARY KEY (id)
);

CREATE TABLE counter (
    id INTEGER NOT NULL,
    last_seq BIGINT NOT NULL,
    last_case_id BIGINT NOT NULL,
    purged_seq BIGINT NOT NULL,
    CONSTRAINT pk_counter PRIMARY KEY (id)
);

INSERT INTO counter (id, last_seq, last_case_id, purged_seq) VALUES (1, 0, 0, 0);

CREATE TABLE changes (
    seq BIGINT NOT NULL,
    kind NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    at DATETIME2(6) NOT NULL,
    case_id BIGINT NULL,
    call_id BIGINT NULL,
    number NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NULL,
    actor NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL,
    CONSTRAINT pk_changes PRIMARY KEY (seq)
);

CREATE TABLE cases (
    id BIGINT NOT NULL,
    account NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    seq_no NVARCHAR(100) COLLATE Latin1_General_100_BIN2 NOT NULL,
    update_no INTEGER NULL,
    test BIT NOT NULL,
    status NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    opened_at DATETIME2(6) NOT NULL,
    updated_at DATETIME2(6) NOT NULL,
    alert_seq BIGINT NOT NULL,
    acknowledged_seq BIGINT NOT NULL,
    alerting_since DATETIME2(6) NULL,
    acknowledged_by NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL,
    acknowledged_at DATETIME2(6) NULL,
    closed_by NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL,
    closed_at DATETIME2(6) NULL,
    outcome NVARCHAR(200) NULL,
    withdrawn BIT NOT NULL,
    uid NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL,
    sid NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NULL,
    vin NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NULL,
    callback_number NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NULL,
    vehicle_number NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NULL,
    lat DOUBLE PRECISION NULL,
    lon DOUBLE PRECISION NULL,
    position_trusted BIT NULL,
    heading_deg INTEGER NULL,
    area NVARCHAR(1000) NULL,
    vehicle_class NVARCHAR(8) COLLATE Latin1_General_100_BIN2 NULL,
    propulsion NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL,
    automatic BIT NULL,
    occupants INTEGER NULL,
    knowledge NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_cases PRIMARY KEY (id)
);

CREATE INDEX ix_cases_alerting_since ON cases (alerting_since);

CREATE INDEX ix_cases_callback_number ON cases (callback_number, id);

CREATE INDEX ix_cases_opened_at ON cases (opened_at);

CREATE INDEX ix_cases_seq_no ON cases (seq_no, id);

CREATE INDEX ix_cases_sid ON cases (sid, id);

CREATE INDEX ix_cases_status ON cases (status, id);

CREATE INDEX ix_cases_uid ON cases (uid, id);

CREATE INDEX ix_cases_updated_at ON cases (updated_at);

CREATE INDEX ix_cases_vehicle_number ON cases (vehicle_number, id);

CREATE INDEX ix_cases_vin ON cases (vin, id);

CREATE TABLE events (
    seq BIGINT NOT NULL,
    case_id BIGINT NOT NULL,
    receipt_id NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    received_at DATETIME2(6) NOT NULL,
    identifier NVARCHAR(100) COLLATE Latin1_General_100_BIN2 NOT NULL,
    update_no INTEGER NULL,
    msg_type NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NULL,
    sender NVARCHAR(200) NULL,
    sent DATETIME2(6) NULL,
    lat DOUBLE PRECISION NULL,
    lon DOUBLE PRECISION NULL,
    content NVARCHAR(max) NOT NULL,
    changed NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_events PRIMARY KEY (seq)
);

CREATE INDEX ix_events_case_id ON events (case_id, seq);

CREATE TABLE journal (
    id NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    received_at DATETIME2(6) NOT NULL,
    operation NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    outcome NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    source NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    account NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL,
    reason NVARCHAR(1000) NULL,
    identifier NVARCHAR(100) COLLATE Latin1_General_100_BIN2 NULL,
    case_id BIGINT NULL,
    findings NVARCHAR(max) NOT NULL,
    content_type NVARCHAR(200) NOT NULL,
    body VARBINARY(max) NULL,
    CONSTRAINT pk_journal PRIMARY KEY (id)
);

CREATE INDEX ix_journal_account ON journal (account, id);

CREATE INDEX ix_journal_identifier ON journal (identifier, id);

CREATE TABLE audit (
    id BIGINT NOT NULL IDENTITY,
    at DATETIME2(6) NOT NULL,
    actor NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    source NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    action NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    subject NVARCHAR(100) COLLATE Latin1_General_100_BIN2 NOT NULL,
    detail NVARCHAR(2000) NOT NULL,
    CONSTRAINT pk_audit PRIMARY KEY (id)
);

CREATE INDEX ix_audit_actor ON audit (actor, id);

CREATE INDEX ix_audit_subject ON audit (subject, id);

INSERT INTO alembic_version (version_num) OUTPUT inserted.version_num VALUES ('0001');

-- Running upgrade 0001 -> 0002

CREATE TABLE actions (
    seq BIGINT NOT NULL,
    case_id BIGINT NOT NULL,
    at DATETIME2(6) NOT NULL,
    actor NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    kind NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    text NVARCHAR(4000) NOT NULL,
    CONSTRAINT pk_actions PRIMARY KEY (seq)
);

CREATE INDEX ix_actions_case_id ON actions (case_id, seq);

CREATE TABLE calls (
    id BIGINT NOT NULL,
    at DATETIME2(6) NOT NULL,
    caller NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NULL,
    sid NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NULL,
    routing_number NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL,
    taken_by NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    case_id BIGINT NULL,
    linked_by NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL,
    linked_at DATETIME2(6) NULL,
    CONSTRAINT pk_calls PRIMARY KEY (id)
);

CREATE INDEX ix_calls_at ON calls (at);

CREATE INDEX ix_calls_caller ON calls (caller, id);

UPDATE alembic_version SET version_num='0002' WHERE alembic_version.version_num = '0001';

-- Running upgrade 0002 -> 0003

CREATE TABLE nodes (
    name NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    role NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    seen_at DATETIME2(6) NOT NULL,
    spooled INTEGER NOT NULL,
    stuck INTEGER NOT NULL,
    spool_writable BIT NOT NULL,
    counts NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_nodes PRIMARY KEY (name)
);

EXEC(N'CREATE VIEW v_cases AS
SELECT id, account, seq_no, update_no, status, test, withdrawn, opened_at, updated_at,
       uid, sid, vin, vehicle_class, propulsion, automatic, occupants,
       lat, lon, position_trusted, heading_deg, area, callback_number, vehicle_number,
       alert_seq, alerting_since, acknowledged_seq, acknowledged_by, acknowledged_at,
       closed_by, closed_at, outcome
FROM cases');

EXEC(N'CREATE VIEW v_events AS
SELECT seq, case_id, receipt_id, received_at, identifier, update_no, msg_type, sender, sent, lat, lon
FROM events');

EXEC(N'CREATE VIEW v_changes AS
SELECT seq, kind, at AS changed_at, case_id, call_id, actor
FROM changes');

EXEC(N'CREATE VIEW v_feed AS
SELECT last_seq, purged_seq
FROM counter');

UPDATE alembic_version SET version_num='0003' WHERE alembic_version.version_num = '0002';

-- Running upgrade 0003 -> 0004

CREATE TABLE locations (
    id BIGINT NOT NULL,
    number NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    account NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    source NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    received_at DATETIME2(6) NOT NULL,
    fingerprint NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    content NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_locations PRIMARY KEY (id)
);

CREATE INDEX ix_locations_number ON locations (number, received_at);

CREATE TABLE pulls (
    id BIGINT NOT NULL IDENTITY,
    number NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    at DATETIME2(6) NOT NULL,
    asked BIT NOT NULL,
    case_seq BIGINT NULL,
    CONSTRAINT pk_pulls PRIMARY KEY (id)
);

CREATE INDEX ix_pulls_case_seq ON pulls (case_seq);

CREATE INDEX ix_pulls_number ON pulls (number, at);

CREATE TABLE carrier_links (
    account NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    link NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_carrier_links PRIMARY KEY (account)
);

UPDATE alembic_version SET version_num='0004' WHERE alembic_version.version_num = '0003';

-- Running upgrade 0004 -> 0005

CREATE TABLE imports (
    id BIGINT NOT NULL,
    account NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    file_name NVARCHAR(255) COLLATE Latin1_General_100_BIN2 NOT NULL,
    kind NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    as_of DATETIME2(6) NOT NULL,
    digest NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    stamp NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    state NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    started_at DATETIME2(6) NOT NULL,
    actor NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    records INTEGER NOT NULL,
    report NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_imports PRIMARY KEY (id)
);

CREATE INDEX ix_imports_account ON imports (account, kind, as_of);

CREATE TABLE subscribers (
    number NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    account NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    operator_code NVARCHAR(8) COLLATE Latin1_General_100_BIN2 NOT NULL,
    layer BIGINT NOT NULL,
    as_of DATETIME2(6) NOT NULL,
    address NVARCHAR(max) NULL,
    CONSTRAINT pk_subscribers PRIMARY KEY (number, account, operator_code, layer)
);

CREATE INDEX ix_subscribers_layer ON subscribers (layer, number);

UPDATE alembic_version SET version_num='0005' WHERE alembic_version.version_num = '0004';

-- Running upgrade 0005 -> 0006

CREATE INDEX ix_journal_outcome ON journal (outcome, id);

ALTER TABLE cases ADD held_back BIT NULL;

ALTER TABLE calls ADD unreadable_caller NVARCHAR(200) NULL;

UPDATE alembic_version SET version_num='0006' WHERE alembic_version.version_num = '0005';

-- Running upgrade 0006 -> 0007

CREATE TABLE shown_places (
    case_id BIGINT NOT NULL,
    digest NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    at DATETIME2(6) NOT NULL,
    content NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_shown_places PRIMARY KEY (case_id, digest)
);

CREATE TABLE tallies (
    name NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    content NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_tallies PRIMARY KEY (name)
);

CREATE TABLE ended_sessions (
    id NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    expires_at DATETIME2(6) NOT NULL,
    CONSTRAINT pk_ended_sessions PRIMARY KEY (id)
);

ALTER TABLE nodes ADD version NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NULL;

UPDATE alembic_version SET version_num='0007' WHERE alembic_version.version_num = '0006';

-- Running upgrade 0007 -> 0008

EXEC(N'ALTER VIEW v_cases AS
SELECT id, account, seq_no, update_no, status, test, withdrawn, opened_at, updated_at,
       uid, sid, vin, vehicle_class, propulsion, automatic, occupants,
       lat, lon, position_trusted, heading_deg, area, callback_number, vehicle_number,
       alert_seq, alerting_since, acknowledged_seq, acknowledged_by, acknowledged_at,
       closed_by, closed_at, outcome,
       COALESCE(held_back, CAST(0 AS BIT)) AS held_back
FROM cases');

ALTER TABLE counter ADD epoch BIGINT NULL;

ALTER TABLE counter ADD restored_at DATETIME2(6) NULL;

EXEC(N'ALTER VIEW v_feed AS
SELECT last_seq, purged_seq, COALESCE(epoch, 0) AS epoch
FROM counter');

UPDATE alembic_version SET version_num='0008' WHERE alembic_version.version_num = '0007';

-- Running upgrade 0008 -> 0009

ALTER TABLE journal ADD reason_parts NVARCHAR(max) NULL;

UPDATE alembic_version SET version_num='0009' WHERE alembic_version.version_num = '0008';

-- Running upgrade 0009 -> 0010

CREATE TABLE case_fields (
    case_id BIGINT NOT NULL,
    ordinal INTEGER NOT NULL,
    source NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    name NVARCHAR(200) NOT NULL,
    value NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_case_fields PRIMARY KEY (case_id, ordinal)
);

CREATE TABLE event_changes (
    seq BIGINT NOT NULL,
    ordinal INTEGER NOT NULL,
    case_id BIGINT NOT NULL,
    field NVARCHAR(250) NOT NULL,
    old_value NVARCHAR(max) NULL,
    new_value NVARCHAR(max) NULL,
    CONSTRAINT pk_event_changes PRIMARY KEY (seq, ordinal)
);

CREATE INDEX ix_event_changes_case_id ON event_changes (case_id);

CREATE TABLE case_places (
    case_id BIGINT NOT NULL,
    alert_seq BIGINT NOT NULL,
    lat DOUBLE PRECISION NULL,
    lon DOUBLE PRECISION NULL,
    county NVARCHAR(200) NULL,
    commune NVARCHAR(200) NULL,
    road NVARCHAR(200) NULL,
    km DOUBLE PRECISION NULL,
    towards NVARCHAR(200) NULL,
    place NVARCHAR(1000) NULL,
    CONSTRAINT pk_case_places PRIMARY KEY (case_id)
);

CREATE TABLE provider_numbers (
    account NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    number NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    CONSTRAINT pk_provider_numbers PRIMARY KEY (account, number)
);

CREATE TABLE alarms (
    node NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    ordinal INTEGER NOT NULL,
    code NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    subject NVARCHAR(200) COLLATE Latin1_General_100_BIN2 NOT NULL,
    text NVARCHAR(4000) NOT NULL,
    grave BIT NOT NULL,
    since DATETIME2(6) NOT NULL,
    silenced_by NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL,
    CONSTRAINT pk_alarms PRIMARY KEY (node, ordinal)
);

CREATE TABLE alarm_checks (
    node NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    checked_at DATETIME2(6) NOT NULL,
    desk_seen_at DATETIME2(6) NULL,
    CONSTRAINT pk_alarm_checks PRIMARY KEY (node)
);

CREATE TABLE console_commands (
    number BIGINT NOT NULL IDENTITY,
    id NVARCHAR(200) COLLATE Latin1_General_100_BIN2 NOT NULL,
    action NVARCHAR(200) NULL,
    actor NVARCHAR(200) NULL,
    case_id BIGINT NULL,
    alert_seq BIGINT NULL,
    text NVARCHAR(max) NULL,
    outcome NVARCHAR(200) NULL,
    caller NVARCHAR(200) NULL,
    sid NVARCHAR(200) NULL,
    call_id BIGINT NULL,
    reference NVARCHAR(200) NULL,
    finished_at DATETIME2(6) NULL,
    error NVARCHAR(1000) NULL,
    CONSTRAINT pk_console_commands PRIMARY KEY (number),
    CONSTRAINT uq_console_commands_id UNIQUE (id)
);

CREATE INDEX ix_console_commands_finished_at ON console_commands (finished_at, number);

CREATE INDEX ix_console_commands_case_id ON console_commands (case_id);

ALTER TABLE cases ADD severity NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NULL;

ALTER TABLE cases ADD incident NVARCHAR(200) NULL;

ALTER TABLE cases ADD description NVARCHAR(max) NULL;

ALTER TABLE cases ADD additional_data NVARCHAR(max) NULL;

ALTER TABLE cases ADD dangerous_goods NVARCHAR(max) NULL;

ALTER TABLE cases ADD dangers NVARCHAR(max) NULL;

ALTER TABLE cases ADD rollover BIT NULL;

ALTER TABLE cases ADD radius_m DOUBLE PRECISION NULL;

ALTER TABLE cases ADD began_at DATETIME2(6) NULL;

ALTER TABLE cases ADD reference NVARCHAR(100) NULL;

ALTER TABLE calls ADD matched_case_id BIGINT NULL;

EXEC(N'ALTER VIEW v_cases AS
SELECT c.id, c.account, c.seq_no, c.update_no, c.status, c.test, c.withdrawn, c.opened_at, c.updated_at,
       c.uid, c.sid, c.vin, c.vehicle_class, c.propulsion, c.automatic, c.occupants,
       c.lat, c.lon, c.position_trusted, c.heading_deg, c.area, c.callback_number, c.vehicle_number,
       c.alert_seq, c.alerting_since, c.acknowledged_seq, c.acknowledged_by, c.acknowledged_at,
       c.closed_by, c.closed_at, c.outcome,
       COALESCE(c.held_back, CAST(0 AS BIT)) AS held_back,
       c.severity, c.incident, c.description, c.additional_data, c.dangerous_goods, c.dangers, c.rollover,
       c.radius_m, c.began_at, c.reference,
       p.county, p.commune, p.road, p.km, p.towards, p.place,
       CASE WHEN c.lat IS NULL OR p.alert_seq = c.alert_seq THEN CAST(1 AS BIT) ELSE CAST(0 AS BIT) END AS placed
FROM cases c LEFT JOIN case_places p ON p.case_id = c.id AND p.lat = c.lat AND p.lon = c.lon');

EXEC(N'ALTER VIEW v_feed AS
SELECT last_seq, purged_seq, COALESCE(epoch, 0) AS epoch,
       (SELECT MAX(checked_at) FROM alarm_checks) AS checked_at
FROM counter');

EXEC(N'CREATE VIEW v_case_fields AS
SELECT case_id, source, name, value, ordinal
FROM case_fields');

EXEC(N'CREATE VIEW v_event_changes AS
SELECT seq, case_id, field, old_value, new_value, ordinal
FROM event_changes');

EXEC(N'CREATE VIEW v_actions AS
SELECT a.seq, a.case_id, a.kind, a.actor, a.at AS acted_at, a.text
FROM actions a');

EXEC(N'CREATE VIEW v_calls AS
SELECT k.id, k.at AS received_at, k.caller, k.sid, c.id AS case_id, k.taken_by, k.linked_by, k.linked_at
FROM calls k LEFT JOIN cases c ON c.id = COALESCE(k.case_id, k.matched_case_id)');

EXEC(N'CREATE VIEW v_provider_numbers AS
SELECT account, number
FROM provider_numbers');

EXEC(N'CREATE VIEW v_alarms AS
SELECT a.code, a.text, a.grave, a.since, a.subject, a.silenced_by
FROM alarms a
WHERE NOT EXISTS (
    SELECT 1 FROM alarms b
    WHERE b.code = a.code AND b.subject = a.subject
      AND (b.grave > a.grave OR (b.grave = a.grave AND b.node < a.node)))');

EXEC(N'CREATE VIEW v_command_results AS
SELECT id,
       CASE WHEN finished_at IS NULL THEN ''pending'' WHEN error IS NULL THEN ''done'' ELSE ''refused'' END
           AS state,
       error, case_id, call_id, finished_at
FROM console_commands');

UPDATE alembic_version SET version_num='0010' WHERE alembic_version.version_num = '0009';

-- Running upgrade 0010 -> 0011

ALTER TABLE actions ADD action_id NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL;

ALTER TABLE case_places ADD opened_at DATETIME2(6) NULL;

ALTER TABLE case_places ADD county_key NVARCHAR(200) COLLATE Latin1_General_100_BIN2 NULL;

ALTER TABLE case_places ADD plate NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NULL;

ALTER TABLE case_places ADD words NVARCHAR(4000) NULL;

CREATE INDEX ix_case_places_county_key ON case_places (county_key, opened_at, case_id);

CREATE INDEX ix_case_places_plate ON case_places (plate, case_id);

UPDATE alembic_version SET version_num='0011' WHERE alembic_version.version_num = '0010';

-- Running upgrade 0011 -> 0012

CREATE TABLE case_fixes (
    case_id BIGINT NOT NULL,
    lat DOUBLE PRECISION NOT NULL,
    lon DOUBLE PRECISION NOT NULL,
    radius_m DOUBLE PRECISION NULL,
    source NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    content NVARCHAR(max) NOT NULL,
    told_lat DOUBLE PRECISION NOT NULL,
    told_lon DOUBLE PRECISION NOT NULL,
    CONSTRAINT pk_case_fixes PRIMARY KEY (case_id)
);

ALTER TABLE calls ADD sid_by NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL;

ALTER TABLE calls ADD sid_at DATETIME2(6) NULL;

ALTER TABLE calls ADD waiting BIT NULL;

ALTER TABLE calls ADD notes NVARCHAR(max) NULL;

ALTER TABLE calls ADD outcome NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NULL;

ALTER TABLE calls ADD ended_by NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL;

ALTER TABLE calls ADD ended_at DATETIME2(6) NULL;

CREATE INDEX ix_calls_waiting ON calls (waiting, id);

EXEC(N'ALTER VIEW v_cases AS
SELECT c.id, c.account, c.seq_no, c.update_no, c.status, c.test, c.withdrawn, c.opened_at, c.updated_at,
       c.uid, c.sid, c.vin, c.vehicle_class, c.propulsion, c.automatic, c.occupants,
       c.lat, c.lon, c.position_trusted, c.heading_deg, c.area, c.callback_number, c.vehicle_number,
       c.alert_seq, c.alerting_since, c.acknowledged_seq, c.acknowledged_by, c.acknowledged_at,
       c.closed_by, c.closed_at, c.outcome,
       COALESCE(c.held_back, CAST(0 AS BIT)) AS held_back,
       c.severity, c.incident, c.description, c.additional_data, c.dangerous_goods, c.dangers, c.rollover,
       c.radius_m, c.began_at, c.reference,
       p.county, p.commune, p.road, p.km, p.towards, p.place,
       CASE WHEN COALESCE(f.lat, c.lat) IS NULL OR p.alert_seq = c.alert_seq THEN CAST(1 AS BIT) ELSE CAST(0 AS BIT) END
           AS placed,
       COALESCE(f.lat, c.lat) AS best_lat, COALESCE(f.lon, c.lon) AS best_lon,
       CASE WHEN f.case_id IS NULL THEN NULLIF(c.radius_m, 0) ELSE f.radius_m END AS best_radius_m,
       CASE WHEN f.case_id IS NOT NULL THEN f.source WHEN c.lat IS NOT NULL THEN ''vehicle'' END AS best_source
FROM cases c
LEFT JOIN case_fixes f ON f.case_id = c.id AND (c.lat IS NULL OR c.position_trusted = CAST(0 AS BIT))
LEFT JOIN case_places p
    ON p.case_id = c.id AND p.lat = COALESCE(f.lat, c.lat) AND p.lon = COALESCE(f.lon, c.lon)');

EXEC(N'ALTER VIEW v_calls AS
SELECT k.id, k.at AS received_at, k.caller, k.sid, c.id AS case_id, k.taken_by, k.linked_by, k.linked_at,
       COALESCE(k.waiting, CAST(0 AS BIT)) AS waiting, k.outcome
FROM calls k LEFT JOIN cases c ON c.id = COALESCE(k.case_id, k.matched_case_id)');

UPDATE alembic_version SET version_num='0012' WHERE alembic_version.version_num = '0011';

-- Running upgrade 0012 -> 0013

ALTER TABLE cases ADD owner NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NULL;

ALTER TABLE cases ADD owner_has_desk BIT NULL;

ALTER TABLE cases ADD remind_at DATETIME2(6) NULL;

ALTER TABLE cases ADD handed_over_at DATETIME2(6) NULL;

ALTER TABLE console_commands ADD owner NVARCHAR(200) NULL;

ALTER TABLE console_commands ADD recipient NVARCHAR(200) NULL;

ALTER TABLE console_commands ADD person NVARCHAR(200) NULL;

CREATE INDEX ix_cases_owner ON cases (status, owner);

CREATE INDEX ix_cases_remind_at ON cases (remind_at);

CREATE TABLE desks (
    name NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    seen_at DATETIME2(6) NOT NULL,
    CONSTRAINT pk_desks PRIMARY KEY (name)
);

CREATE TABLE recipients (
    name NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    telephone NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    counties NVARCHAR(max) NOT NULL,
    format NVARCHAR(8) COLLATE Latin1_General_100_BIN2 NOT NULL,
    content NVARCHAR(max) NOT NULL,
    CONSTRAINT pk_recipients PRIMARY KEY (name)
);

CREATE TABLE handovers (
    case_id BIGINT NOT NULL,
    recipient NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    telephone NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    is_automatic BIT NOT NULL,
    handed_at DATETIME2(6) NOT NULL,
    handed_by NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    as_real BIT NOT NULL,
    state NVARCHAR(16) COLLATE Latin1_General_100_BIN2 NOT NULL,
    told_seq BIGINT NOT NULL,
    messages INTEGER NOT NULL,
    person NVARCHAR(100) NULL,
    reference NVARCHAR(100) NULL,
    reason NVARCHAR(1000) NULL,
    error NVARCHAR(1000) NULL,
    CONSTRAINT pk_handovers PRIMARY KEY (case_id, recipient)
);

CREATE TABLE outbox (
    case_id BIGINT NOT NULL,
    recipient NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    since DATETIME2(6) NOT NULL,
    next_at DATETIME2(6) NOT NULL,
    attempts INTEGER NOT NULL,
    event_seq BIGINT NULL,
    format NVARCHAR(8) COLLATE Latin1_General_100_BIN2 NULL,
    body VARBINARY(max) NULL,
    CONSTRAINT pk_outbox PRIMARY KEY (case_id, recipient)
);

EXEC(N'ALTER VIEW v_cases AS
SELECT c.id, c.account, c.seq_no, c.update_no, c.status, c.test, c.withdrawn, c.opened_at, c.updated_at,
       c.uid, c.sid, c.vin, c.vehicle_class, c.propulsion, c.automatic, c.occupants,
       c.lat, c.lon, c.position_trusted, c.heading_deg, c.area, c.callback_number, c.vehicle_number,
       c.alert_seq, c.alerting_since, c.acknowledged_seq, c.acknowledged_by, c.acknowledged_at,
       c.closed_by, c.closed_at, c.outcome,
       COALESCE(c.held_back, CAST(0 AS BIT)) AS held_back,
       c.severity, c.incident, c.description, c.additional_data, c.dangerous_goods, c.dangers, c.rollover,
       c.radius_m, c.began_at, c.reference,
       p.county, p.commune, p.road, p.km, p.towards, p.place,
       CASE WHEN COALESCE(f.lat, c.lat) IS NULL OR p.alert_seq = c.alert_seq THEN CAST(1 AS BIT) ELSE CAST(0 AS BIT) END
           AS placed,
       COALESCE(f.lat, c.lat) AS best_lat, COALESCE(f.lon, c.lon) AS best_lon,
       CASE WHEN f.case_id IS NULL THEN NULLIF(c.radius_m, 0) ELSE f.radius_m END AS best_radius_m,
       CASE WHEN f.case_id IS NOT NULL THEN f.source WHEN c.lat IS NOT NULL THEN ''vehicle'' END AS best_source,
       c.owner,
       CASE WHEN c.status = ''open'' AND c.test = CAST(0 AS BIT) AND c.alerting_since IS NULL THEN c.remind_at END
           AS overdue_from
FROM cases c
LEFT JOIN case_fixes f ON f.case_id = c.id AND (c.lat IS NULL OR c.position_trusted = CAST(0 AS BIT))
LEFT JOIN case_places p
    ON p.case_id = c.id AND p.lat = COALESCE(f.lat, c.lat) AND p.lon = COALESCE(f.lon, c.lon)');

EXEC(N'CREATE VIEW v_handovers AS
SELECT h.case_id, h.recipient, h.state,
       CASE WHEN h.told_seq >= c.alert_seq THEN CAST(1 AS BIT) ELSE CAST(0 AS BIT) END AS up_to_date,
       h.reference, h.person, h.reason, h.error, h.telephone, h.is_automatic, h.handed_at, h.handed_by
FROM handovers h JOIN cases c ON c.id = h.case_id');

EXEC(N'CREATE VIEW v_recipients AS
SELECT name, telephone, counties, format
FROM recipients');

UPDATE alembic_version SET version_num='0013' WHERE alembic_version.version_num = '0012';

-- Running upgrade 0013 -> 0014

CREATE TABLE provider_errors (
    id NVARCHAR(32) COLLATE Latin1_General_100_BIN2 NOT NULL,
    account NVARCHAR(64) COLLATE Latin1_General_100_BIN2 NOT NULL,
    CONSTRAINT pk_provider_errors PRIMARY KEY (id)
);

UPDATE alembic_version SET version_num='0014' WHERE alembic_version.version_num = '0013';

COMMIT TRANSACTION;
END TRY
BEGIN CATCH
IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
THROW;
END CATCH;
GO
