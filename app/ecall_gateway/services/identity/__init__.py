"""Accounts, and logging staff in."""
