"""Callers' locations and the subscriber register."""
