"""Airflow's own scheduling code, on the DAGs' timetables."""

import json
import subprocess
import sys
from datetime import date, datetime

from analytics.days import DAY, day_end, days_between
from tests.site import ROOT

# Midnight is skipped or repeated in all but the last two.
ZONES = ("America/Santiago", "America/Havana", "Africa/Cairo", "Asia/Beirut", "Australia/Sydney", "UTC")
PROGRAM = """
import json, pathlib, sys
import gridnight_tasks, pendulum
from airflow.serialization.decoders import decode_timetable
from airflow.serialization.encoders import encode_timetable
from airflow.timetables.base import TimeRestriction
from analytics.settings import Settings

first, last = pendulum.datetime(2026, 1, 1), pendulum.datetime(2026, 12, 31)
found = {}
for zone in sys.argv[2:]:
    gridnight_tasks.SETTINGS = Settings(timezone=zone)
    timetable = decode_timetable(encode_timetable(gridnight_tasks.by_local_day("0 0 * * *")))
    run, scheduled = None, []
    for _ in range(365):
        run = timetable.next_dagrun_info_v2(last_dagrun_info=run, restriction=TimeRestriction(first, None, True))
        scheduled.append((run.partition_key, run.run_after.isoformat()))
    backfilled = [run.partition_key for run in timetable.iter_partition_dagrun_infos(earliest=first, latest=last)]
    found[zone] = scheduled, backfilled
pathlib.Path(sys.argv[1]).write_text(json.dumps(found))
"""


def test_each_local_day_has_one_run_which_exists_when_the_day_ends(tmp_path):
    env = {"AIRFLOW_HOME": tmp_path, "GRIDNIGHT_HOME": tmp_path, "PYTHONPATH": f"{ROOT}:{ROOT / 'dags'}"}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, tmp_path / "runs", *ZONES], env=env, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    for zone, (scheduled, backfilled) in json.loads((tmp_path / "runs").read_text()).items():
        days = [date.fromisoformat(key) for key, _ in scheduled]
        assert days == days_between(days[0], days[0] + 364 * DAY), zone
        for day, (_, created) in zip(days, scheduled, strict=True):
            assert (day_end(day, zone) - datetime.fromisoformat(created)).total_seconds() in (0, 3600), zone
        assert backfilled == [str(day) for day in days_between(date(2026, 1, 1), date(2026, 12, 31))], zone
