"""Ordinary use of a site, in any order. At the end it must equal a fresh site that was given the final data."""

import copy
from dataclasses import dataclass, field, replace
from datetime import date
from unittest import mock

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from pypower.case9 import case9

from analytics.days import DAY, days_between
from analytics.engine import execute
from analytics.engine.runner import Runner
from analytics.ingest.network.load import load_network
from analytics.registry import JOBS
from analytics.store.backup import restore_backup, write_backup
from analytics.store.series import define_series
from analytics.store.undo import undo_batch
from tests.simulated_weather import heated_load

START, FIRST, LAST = date(2024, 1, 1), date(2024, 3, 4), date(2024, 3, 5)
RUN_JOBS = ("quality", "load-patterns", "forecast", "pseudo-pmu")
LOAD, AIR = heated_load(START, 68)
SIMULATED = {"a": LOAD, "air": AIR}
KINDS = {"air": "temperature"}

# Each list has two spellings of one meaning, the first of which is the default.
SETTINGS = {
    "forecast.refit_days": [("", "14"), ("7", "07")],
    "weather": [("", "none"), ("auto", "auto,")],
    "calendar": [("",), ("NO", "no")],
}
DAYS = st.sampled_from(days_between(FIRST, LAST))
CORRECTED_DAYS = st.sampled_from([START + 20 * DAY, FIRST - DAY, FIRST, LAST])


@dataclass
class Truth:
    """What the site has been told, kept apart from it. `loads` are (batch, series, readings), oldest first."""

    loads: list = field(default_factory=list)
    meanings: dict = field(default_factory=dict)
    issues: dict = field(default_factory=dict)
    replaced: list = field(default_factory=list)
    fleet: object = None

    def readings(self, name):
        final = replace(SIMULATED[name], values=np.full(len(SIMULATED[name]), np.nan))
        for _, series, readings in self.loads:
            if series == name:
                final.values[np.searchsorted(final.times, readings.times)] = readings.values
        return final

    def has(self, name):
        return any(series == name for _, series, _ in self.loads)


# Nights share these rows, and number their variants in the order that they ran.
_RANKED_DAYS = "(SELECT id AS subject_id, own.* FROM bi.irregular_days own JOIN subjects ON name = series)"


def results(site):
    """Each unit's status and rows, by job, subject and day."""
    units = {
        (job, name, day): {"status": status, "message": message}
        for job, name, day, status, message in site.rows(
            "SELECT job, subject, day, status, message FROM bi.job_runs"
        )
    }
    for job in {job for job, *_ in units}:
        for table in (*JOBS[job].load().tables, *[_RANKED_DAYS] * (job == "load-patterns")):
            for name, day, rows in site.rows(f"""
                SELECT name, as_of, md5(string_agg(row, '' ORDER BY row))
                FROM (
                    SELECT subject_id, as_of, concat(to_jsonb(t) - '{{subject_id,series_id,variants}}'::text[],
                        (SELECT name FROM subjects WHERE to_jsonb(id) = to_jsonb(t) -> 'series_id')) AS row
                    FROM {table} t
                ) rows
                JOIN subjects ON id = subject_id GROUP BY 1, 2
            """):
                units[job, name, day][table] = rows
    return units


_FORECAST = "md5(string_agg(concat_ws(' ', model, time, value, p10, p90), '' ORDER BY model, time))"


class LedgerMachine(RuleBasedStateMachine):
    """`new_site` makes an empty site."""

    jobs = RUN_JOBS

    def __init__(self, new_site):
        super().__init__()
        self.new_site = new_site
        self.site, self.truth, self.saved = self.empty_site(), Truth(), None
        self.defaults = {"forecast.models": "linear"}
        self.is_sound = True

    def empty_site(self):
        site = self.new_site()
        load_network(site.database, "grid", case9(), source="PYPOWER case9")
        return site

    @initialize(weather=st.sampled_from(["auto", "air", "none"]), backfilled=st.booleans())
    def begin(self, weather, backfilled):
        self.defaults["weather"] = weather
        self.add("a", LOAD.days(START, FIRST))
        self.site.set("grid", "load=a")
        if backfilled:
            self.backfill(force=False)
        self.back_up()

    def add(self, name, readings):
        batch = self.site.add_series(name, readings, kind=KINDS.get(name, "load"))
        if batch.kept:
            self.truth.loads.append((batch.id, name, readings))

    @rule(name=st.sampled_from(list(SIMULATED)), last=st.sampled_from([FIRST, LAST, LAST + DAY]))
    def load(self, name, last):
        self.add(name, SIMULATED[name].days(last if self.truth.has(name) else START, last))

    @rule(name=st.sampled_from(list(SIMULATED)), day=CORRECTED_DAYS, factor=st.sampled_from([0.8, 1.1]))
    def correct(self, name, day, factor):
        readings = SIMULATED[name].days(day, day)
        self.add(name, replace(readings, values=readings.values * factor))

    @precondition(lambda self: len(self.truth.loads) > 1)
    @rule()
    def undo(self):
        with self.site.database.connect() as connection:
            undo_batch(connection, self.truth.loads.pop()[0])

    @rule(key=st.sampled_from(list(SETTINGS)), meaning=st.integers(0, 1), spelling=st.integers(0, 1))
    def set(self, key, meaning, spelling):
        spellings = SETTINGS[key][meaning]
        value = spellings[spelling % len(spellings)]
        self.site.set("a", f"{key}={value}")
        self.truth.meanings[key] = value

    @rule(weather=st.sampled_from(["auto", "air", "none"]))
    def edit_the_sites_settings(self, weather):
        self.defaults["weather"] = weather

    def meaning(self):
        """What the forecasts of `a` go by."""
        own = self.truth.meanings
        weather = own.get("weather", "").strip(",") or self.defaults["weather"]
        return int(own.get("forecast.refit_days") or 14), weather, own.get("calendar", "").upper()

    def runner(self, site=None):
        return Runner((site or self.site).database, self.defaults)

    @rule(day=DAYS, force=st.booleans())
    def run(self, day, force):
        assert not self.runner().run(self.jobs, day=day, force=force).failed
        issue = self.truth.issues.get(day)
        if issue and (force or issue[0] != self.meaning()):
            self.truth.replaced.append((day, self.truth.issues.pop(day)[1]))
        can_forecast = self.meaning()[1] != "air" or self.site.rows(
            "SELECT 1 FROM bi.series WHERE series = 'air'"
        )
        if day not in self.truth.issues and can_forecast:
            self.truth.issues[day] = self.meaning(), self.issued()[day]

    @rule(force=st.booleans())
    def backfill(self, force):
        assert not self.runner().backfill(self.jobs, first=FIRST, last=LAST, force=force).failed
        while force and self.truth.issues:
            day, (_, forecast) = self.truth.issues.popitem()
            self.truth.replaced.append((day, forecast))

    @rule()
    def back_up(self):
        write_backup(self.site.database, self.site.home / "site.backup")
        self.saved = copy.deepcopy(self.truth)

    @rule()
    def restore(self):
        restore_backup(self.site.database, self.site.home / "site.backup", replace=True)
        self.truth = copy.deepcopy(self.saved)

    @rule(job=st.sampled_from(RUN_JOBS), by=st.sampled_from(["correct", "set", "restore", "forecast"]))
    def backfill_interrupted(self, job, by):
        """Something else commits while a unit of this job computes."""
        commit, waiting = execute.commit_units, [by]

        def interrupt_then_commit(connection, mark, entries, **options):
            if waiting and any(entry.job == job for entry in entries):
                self.interrupt(waiting.pop())
            return commit(connection, mark, entries, **options)

        self.correct("a", FIRST, 0.9 + len(self.truth.loads) / 1000)
        with mock.patch.object(execute, "commit_units", interrupt_then_commit):
            # Alone, so that it may read forecasts that are about to be mended.
            self.runner().backfill([job], first=FIRST, last=LAST)

    def interrupt(self, by):
        if by == "correct":
            self.correct("a", FIRST - DAY, 0.7)
        elif by == "set":
            self.set("calendar", 0 if self.truth.meanings.get("calendar") else 1, 0)
        elif by == "restore":
            self.restore()
        else:
            self.runner().backfill(["forecast"], first=FIRST, last=LAST)

    def issued(self):
        query = f"SELECT as_of, {_FORECAST} FROM bi.forecasts WHERE issued AND series = 'a' GROUP BY 1"
        return dict(self.site.rows(query))

    @invariant()
    def what_was_issued_stays_on_record(self):
        self.is_sound = False
        assert self.issued() == {day: forecast for day, (_, forecast) in self.truth.issues.items()}
        query = (
            f"SELECT as_of, {_FORECAST} FROM bi.replaced_forecasts WHERE series = 'a' GROUP BY 1, replaced_at"
        )
        assert sorted(self.site.rows(query)) == sorted(self.truth.replaced)
        self.is_sound = True

    def fresh_site(self):
        fresh = self.empty_site()
        for (name,) in self.site.rows(
            "SELECT series FROM bi.series WHERE series = ANY (%s)", list(SIMULATED)
        ):
            if self.truth.has(name):
                fresh.add_series(name, self.truth.readings(name), kind=KINDS.get(name, "load"))
            else:  # an undo leaves a series that a run has read
                with fresh.database.connect() as connection:
                    define_series(connection, name, kind=KINDS.get(name, "load"), unit="°C", timezone="UTC")
        fresh.set("grid", "load=a")
        fresh.set("a", *(f"{key}={value}" for key, value in self.truth.meanings.items()))
        return fresh

    def teardown(self):
        if not self.is_sound or self.saved is None:
            return
        # A run of nothing, so that the ledger hears of the site's settings.
        self.runner().backfill(["pmu-clusters"], first=FIRST, last=FIRST)
        claimed = results(self.site)
        counts = self.runner().backfill(self.jobs, first=FIRST, last=LAST).counts
        assert not counts["stale"] + counts["failed"]
        mended = results(self.site)
        assert {unit["status"] for unit in mended.values()} <= {"ok", "skipped"}

        fresh = self.fresh_site()
        self.runner(fresh).backfill(self.jobs, first=FIRST, last=LAST)
        expected = results(fresh)
        issued = {day for (day,) in self.site.rows("SELECT day FROM bi.job_runs WHERE issued")}
        for key in mended.keys() | expected.keys():
            job, _, day = key
            if (JOBS[job].issues or JOBS[job].needs) and day in issued:
                continue
            if job == "coherent" and issued and min(issued) < day:
                continue  # it learns from the forecasts of earlier nights
            if key not in expected and mended[key].keys() == {"status", "message"}:
                assert job == "overloads", key  # it ran while there was a rating
                continue
            assert mended.get(key) == expected.get(key), key
            # One that reads results turns stale only when those are mended.
            if key in claimed and claimed[key]["status"] != "stale" and not JOBS[job].needs:
                assert claimed[key] == expected[key], f"{key} claimed to be current"
