"""Airflow's own tables, in the schema `airflow` of the site's database."""

from datetime import datetime

from psycopg import sql
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import URL

from analytics.store.database import Database, fetch_value


def metadata_url(database: Database, driver: str) -> str:
    """In SQLAlchemy's form. dags/config/airflow_local_settings.py knows it by its name, and chooses the schema."""
    parts = {key: str(value) for key, value in conninfo_to_dict(database.url).items()}
    user, password, name = (parts.pop(key, None) for key in ("user", "password", "dbname"))
    parts["application_name"] = "airflow"
    url = URL.create(f"postgresql+{driver}", user, password, database=name, query=parts)
    return url.render_as_string(hide_password=False)


def create_schema(database: Database) -> None:
    with database.connect() as connection:
        connection.execute("CREATE SCHEMA IF NOT EXISTS airflow")


def needs_migration(database: Database, release: str) -> bool:
    """Whether this release of Airflow has yet to set the schema up."""
    with database.connect() as connection:
        return bool(
            fetch_value(connection, "SELECT obj_description('airflow'::regnamespace, 'pg_namespace')")
            != release
        )


def note_migration(database: Database, release: str) -> None:
    with database.connect() as connection:
        connection.execute(sql.SQL("COMMENT ON SCHEMA airflow IS {}").format(release))


def is_parsed(database: Database, dag_id: str) -> bool:
    with database.connect() as connection:
        return bool(
            fetch_value(connection, "SELECT NOT is_stale FROM airflow.dag WHERE dag_id = %s", [dag_id])
        )


def pool_slots(database: Database) -> dict[str, int]:
    with database.connect() as connection:
        return dict(connection.execute("SELECT pool, slots FROM airflow.slot_pool"))


def failed_runs(database: Database, since: datetime) -> list[tuple[str, str, datetime]]:
    """The DAG, the id and the end of each run that failed after `since`."""
    with database.connect() as connection:
        query = (
            "SELECT dag_id, run_id, end_date FROM airflow.dag_run WHERE state = 'failed' AND end_date > %s"
        )
        return connection.execute(query, [since]).fetchall()


def import_errors(database: Database, since: datetime) -> list[str]:
    with database.connect() as connection:
        query = "SELECT filename, stacktrace FROM airflow.import_error WHERE timestamp > %s"
        return [
            f"{file}: {trace.strip().splitlines()[-1]}" for file, trace in connection.execute(query, [since])
        ]
