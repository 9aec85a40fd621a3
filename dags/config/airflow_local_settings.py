"""Airflow imports this as it starts. It is only for the Airflow that `gridnight scheduler` runs."""

from sqlalchemy import Engine, event

__all__: list[str] = []  # nothing here replaces a setting of Airflow's


@event.listens_for(Engine, "do_connect")
def _connect_to_airflows_schema(dialect, _record, arguments, parameters):
    """By a statement, since PgBouncer refuses a search path among the start-up parameters."""
    if parameters.get("application_name") != "airflow":
        return None
    connection = dialect.connect(*arguments, **parameters)
    cursor = connection.cursor()
    cursor.execute("SET search_path = airflow")
    cursor.close()
    connection.commit()
    return connection
