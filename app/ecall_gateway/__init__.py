"""Emergency data gateway: eCall events and caller location for a 112 centre."""
