"""Files, locks and counters that the workers of a node share."""
