"""Handing cases to those who send the help."""
