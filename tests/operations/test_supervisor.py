import os
import socket
from datetime import UTC, datetime

from analytics.operations.supervisor import remove_old_logs


def test_old_task_logs_go_and_the_parts_own_logs_stay(tmp_path):
    names = ("scheduler.log", "dag/old run/task.log", "dag/new run/task.log")
    for name, year in zip(names, (2020, 2020, 2022), strict=True):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (datetime(year, 1, 1).timestamp(),) * 2)
    remove_old_logs(tmp_path, datetime(2021, 1, 1, tzinfo=UTC))
    left = {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*")}
    assert left == {"scheduler.log", "dag", "dag/new run", "dag/new run/task.log"}


def test_a_taken_port_and_a_worker_with_no_broker_are_refused(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in site.cli("scheduler", "--port", taken.getsockname()[1], status=2).stderr
    assert "schedule.broker_url" in site.cli("worker", status=2).stderr
