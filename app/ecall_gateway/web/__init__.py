"""Flask blueprints that translate HTTP only."""
