"""The records that only grow: the change feed, the journal and the audit trail."""
