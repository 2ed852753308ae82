"""Cases, calls and what the alarms ask of the database."""
