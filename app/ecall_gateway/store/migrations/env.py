"""Run by Alembic for `store.schema`, on its connection or offline for its dialect."""

from alembic import context

attributes = context.config.attributes
if context.is_offline_mode():
    context.configure(dialect_name=attributes["dialect"], literal_binds=True)
else:
    context.configure(connection=attributes["connection"])
with context.begin_transaction():
    context.run_migrations()
