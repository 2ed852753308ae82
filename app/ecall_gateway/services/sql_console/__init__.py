"""Serving the 112 platform's own console, which reads the views and inserts commands."""
