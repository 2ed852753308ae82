"""Keeping dispatchers at work while the database, or an edge's link to it, is not."""
