"""Connections to the database, and what differs between its servers."""
