"""Checking passwords and tokens without waiting for the database."""
