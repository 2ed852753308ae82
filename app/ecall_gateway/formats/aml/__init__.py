"""Advanced Mobile Location: a handset's own position, by SMS or HTTPS."""
