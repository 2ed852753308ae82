"""A crash: its events, and the case that they add up to."""
