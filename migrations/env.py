"""Run by `gridnight db upgrade`, which hands over its connection and owns the transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="gridnight")
context.run_migrations()
