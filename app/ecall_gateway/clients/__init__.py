"""Calls going out."""
