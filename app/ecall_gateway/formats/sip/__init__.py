"""NG eCall (RFC 8147): a SIP request with an MSD, and the control block that answers it."""
