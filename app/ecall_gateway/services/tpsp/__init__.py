"""Providers' calls: logging in, sending events, and what is said of their quality."""
