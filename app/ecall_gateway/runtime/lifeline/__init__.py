"""Keeping dispatchers at work while the database, or an edge's link to it, is not.

`failover` gives the database's connection while a probe of it answers, and otherwise one to the case copy. It
leaves a query that hangs behind in its thread. `edges` copies each edge's spool files to this node, and a
file goes once the case copy has caught up with its receipt. `queue` reads those files with the usual
handlers, and `projection` tracks them. A message that is already stored is a retry, so it is not shown twice.

A provisional case id is its message's time of receipt in microseconds, so all workers and nodes agree on it.
"""
