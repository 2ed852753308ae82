"""Tables, queries, migrations and the outage spool."""
