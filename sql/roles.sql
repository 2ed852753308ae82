-- Least-privilege roles. Run after schema.sql or `ecall-gateway db upgrade`, then add each login:
--   CREATE USER gateway_edge FOR LOGIN gateway_edge;
--   ALTER ROLE ecall_edge ADD MEMBER gateway_edge;
-- Give these logins no other role: db_datareader would undo all of this.
-- The statements also run on PostgreSQL. After an upgrade, the GRANT lines can all be run again.

CREATE ROLE ecall_edge;
CREATE ROLE ecall_console;
CREATE ROLE ecall_reader;
CREATE ROLE ecall_dispatch;

-- The DMZ host. It has no right at all on staff, staff_keys or carrier_links, and can change no account.
GRANT SELECT ON alembic_version TO ecall_edge;
GRANT SELECT ON partners TO ecall_edge;
GRANT SELECT ON partner_keys TO ecall_edge;
GRANT SELECT, UPDATE ON counter TO ecall_edge;
GRANT INSERT ON changes TO ecall_edge;
GRANT SELECT, INSERT, UPDATE ON cases TO ecall_edge;
GRANT INSERT ON events TO ecall_edge;
GRANT SELECT, INSERT ON journal TO ecall_edge;
GRANT INSERT ON provider_errors TO ecall_edge;
GRANT SELECT ON calls TO ecall_edge;
GRANT SELECT, INSERT, UPDATE ON nodes TO ecall_edge;
GRANT SELECT, INSERT ON locations TO ecall_edge;
GRANT SELECT ON imports TO ecall_edge;
GRANT SELECT, INSERT, DELETE ON subscribers TO ecall_edge;
GRANT SELECT, INSERT, DELETE ON case_fields TO ecall_edge;
GRANT INSERT ON event_changes TO ecall_edge;

-- The console, /admin and the command. It can add to the audit trail, and never change it.
GRANT SELECT ON alembic_version TO ecall_console;
GRANT SELECT, INSERT, UPDATE ON partners TO ecall_console;
GRANT SELECT, INSERT, UPDATE, DELETE ON partner_keys TO ecall_console;
GRANT SELECT, INSERT, UPDATE ON staff TO ecall_console;
GRANT SELECT, INSERT, UPDATE, DELETE ON staff_keys TO ecall_console;
GRANT SELECT, UPDATE ON counter TO ecall_console;
GRANT SELECT, INSERT, DELETE ON changes TO ecall_console;
GRANT SELECT, INSERT, UPDATE, DELETE ON cases TO ecall_console;
GRANT SELECT, INSERT, DELETE ON events TO ecall_console;
GRANT SELECT, INSERT, DELETE ON journal TO ecall_console;
GRANT SELECT, INSERT, DELETE ON provider_errors TO ecall_console;
GRANT SELECT, INSERT ON audit TO ecall_console;
GRANT SELECT, INSERT, DELETE ON actions TO ecall_console;
GRANT SELECT, INSERT, UPDATE, DELETE ON calls TO ecall_console;
GRANT SELECT, INSERT, UPDATE, DELETE ON nodes TO ecall_console;
GRANT SELECT, INSERT, DELETE ON ended_sessions TO ecall_console;
GRANT SELECT, INSERT, DELETE ON shown_places TO ecall_console;
GRANT SELECT, INSERT, DELETE ON case_fixes TO ecall_console;
GRANT SELECT, INSERT, UPDATE, DELETE ON desks TO ecall_console;
GRANT SELECT, INSERT, DELETE ON recipients TO ecall_console;
GRANT SELECT, INSERT, UPDATE, DELETE ON handovers TO ecall_console;
GRANT SELECT, INSERT, UPDATE, DELETE ON outbox TO ecall_console;
GRANT SELECT, INSERT, DELETE ON tallies TO ecall_console;
GRANT SELECT, INSERT, DELETE ON locations TO ecall_console;
GRANT SELECT, INSERT, DELETE ON pulls TO ecall_console;
GRANT SELECT, INSERT, DELETE ON carrier_links TO ecall_console;
GRANT SELECT, INSERT, UPDATE ON imports TO ecall_console;
GRANT SELECT, INSERT, DELETE ON subscribers TO ecall_console;
GRANT SELECT, INSERT, DELETE ON case_fields TO ecall_console;
GRANT SELECT, INSERT, DELETE ON event_changes TO ecall_console;
GRANT SELECT, INSERT, DELETE ON case_places TO ecall_console;
GRANT SELECT, INSERT, DELETE ON provider_numbers TO ecall_console;
GRANT SELECT, INSERT, DELETE ON alarms TO ecall_console;
GRANT SELECT, INSERT, UPDATE ON alarm_checks TO ecall_console;
GRANT SELECT, UPDATE, DELETE ON console_commands TO ecall_console;

-- An existing 112 console that reads the views.
GRANT SELECT ON v_cases TO ecall_reader;
GRANT SELECT ON v_events TO ecall_reader;
GRANT SELECT ON v_changes TO ecall_reader;
GRANT SELECT ON v_feed TO ecall_reader;
GRANT SELECT ON v_case_fields TO ecall_reader;
GRANT SELECT ON v_event_changes TO ecall_reader;
GRANT SELECT ON v_actions TO ecall_reader;
GRANT SELECT ON v_calls TO ecall_reader;
GRANT SELECT ON v_provider_numbers TO ecall_reader;
GRANT SELECT ON v_alarms TO ecall_reader;
GRANT SELECT ON v_command_results TO ecall_reader;
GRANT SELECT ON v_handovers TO ecall_reader;
GRANT SELECT ON v_recipients TO ecall_reader;

-- One that also acknowledges, notes and closes. It can add a command, and never change one.
GRANT SELECT ON v_cases TO ecall_dispatch;
GRANT SELECT ON v_events TO ecall_dispatch;
GRANT SELECT ON v_changes TO ecall_dispatch;
GRANT SELECT ON v_feed TO ecall_dispatch;
GRANT SELECT ON v_case_fields TO ecall_dispatch;
GRANT SELECT ON v_event_changes TO ecall_dispatch;
GRANT SELECT ON v_actions TO ecall_dispatch;
GRANT SELECT ON v_calls TO ecall_dispatch;
GRANT SELECT ON v_provider_numbers TO ecall_dispatch;
GRANT SELECT ON v_alarms TO ecall_dispatch;
GRANT SELECT ON v_command_results TO ecall_dispatch;
GRANT SELECT ON v_handovers TO ecall_dispatch;
GRANT SELECT ON v_recipients TO ecall_dispatch;
GRANT INSERT ON console_commands TO ecall_dispatch;
