"""Nodes, retention, erasure and statistics."""
