"""Partners' routes."""
