"""`gridnight scheduler`, `gridnight worker` and `gridnight airflow`."""

import sys
from typing import Annotated

import typer

from analytics.cli.common import open_site
from analytics.cli.groups import app
from analytics.cli.output import say, show


@app.command()
def scheduler(
    host: Annotated[str, typer.Option(help="The address that Airflow listens on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65_535, help="Its port.")] = 8080,
) -> None:
    """Run Airflow with Gridnight's DAGs, until Ctrl-C or SIGTERM."""
    from analytics.operations.airflow_home import AirflowHome
    from analytics.operations.supervisor import run_scheduler

    home = AirflowHome(*open_site())

    def announce(address: str) -> None:
        show(f"Airflow is ready at {address}")
        # Output that is not a terminal tends to end up in a log.
        password = home.password if sys.stdout.isatty() else f"in {home.password_file}"
        show(f"Log in as admin, password {password}")
        say(f"Its logs are in {home.logs}. Stop it with Ctrl-C.")

    run_scheduler(home, host, port, announce)
    say("Airflow has stopped.")


@app.command()
def worker(
    scheduler: Annotated[
        str, typer.Option(metavar="URL", help="The address of `gridnight scheduler`.")
    ] = "http://127.0.0.1:8080",
) -> None:
    """Run a Celery worker with a slot for each core. It needs schedule.broker_url."""
    from analytics.operations.airflow_home import AirflowHome

    AirflowHome(*open_site()).become_worker(scheduler)


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True, "help_option_names": []}
)
def airflow(context: typer.Context) -> None:
    """Run a command of Airflow's own on the scheduler's Airflow, such as `backfill create`."""
    from analytics.operations.airflow_home import AirflowHome

    AirflowHome(*open_site()).become(context.args)
