"""The ledger's state machine, with all that changes a fleet as well."""

from dataclasses import dataclass, field

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from analytics.days import DAY, day_end, day_start
from analytics.fleet import upkeep
from analytics.fleet.groups import Members, define_group
from analytics.fleet.register import load_register
from tests.engine.ledger_machine import FIRST, LAST, RUN_JOBS, LedgerMachine
from tests.site import simulated_load

DAYS = st.sampled_from([FIRST - 2 * DAY, FIRST, LAST])
METERS = st.integers(0, 1)
DEFINITIONS = [
    Members(where={"feeder": "x"}),
    Members(["a"], minus=["m_*"]),
    Members(["a", "m_*"], first=FIRST - 9 * DAY),
]


@dataclass
class Meter:
    """`facts` are (batch, kind, details), oldest first."""

    name: str
    readings: object
    retired_from: object = None
    facts: list = field(default_factory=list)


@dataclass
class Fleet:
    meters: list
    definition: Members


def register(site, name, key, value, first):
    (site.home / "register.csv").write_text(f"series,{key},valid_from\n{name},{value},{first or ''}\n")
    return load_register(site.database, site.home / "register.csv").batch


def exclude(site, name, day):
    return upkeep.exclude(site.database, name, day_start(day, "UTC"), day_end(day, "UTC"), "outage")


class FleetMachine(LedgerMachine):
    """Meters m_..., and the groups `part` of some series and `whole` of that group."""

    jobs = (*RUN_JOBS, "sums", "coherent", "overloads")

    def add(self, name, readings):
        super().add(name, readings)
        if self.truth.fleet is None:
            meters = [
                Meter(f"m_{number}", simulated_load(LAST - 19 * DAY, 20, minutes=30 * number, seed=number))
                for number in (1, 2)
            ]
            self.truth.fleet = Fleet(meters, DEFINITIONS[2])
            self.build(self.site)

    def build(self, site):
        for meter in self.truth.fleet.meters:
            site.add_series(meter.name, meter.readings)
            for _, fact, details in meter.facts:
                fact(site, meter.name, *details)
            upkeep.retire(site.database, meter.name, meter.retired_from)
        register(site, "a", "feeder", "x", None)
        define_group(site.database, "part", self.truth.fleet.definition)
        define_group(site.database, "whole", Members(["part"], weight=0.5))
        site.set("whole", "rating=1500")

    def fresh_site(self):
        self.build(fresh := super().fresh_site())
        return fresh

    def meter(self, number):
        return self.truth.fleet.meters[number % len(self.truth.fleet.meters)]

    def note(self, meter, fact, *details):
        if (batch := fact(self.site, meter.name, *details)).kept:
            meter.facts.append((batch.id, fact, details))

    @rule(
        number=METERS,
        pair=st.sampled_from([("feeder", "x"), ("feeder", "y"), ("rating", 1200), ("calendar", "NO")]),
        first=st.none() | DAYS,
    )
    def load_a_register(self, number, pair, first):
        self.note(self.meter(number), register, *pair, first)

    @rule(number=METERS, day=DAYS)
    def exclude_a_day(self, number, day):
        self.note(self.meter(number), exclude, day)

    @rule(number=METERS)
    def take_back(self, number):
        if facts := self.meter(number).facts:
            upkeep.undo(self.site.database, facts.pop()[0])

    @rule(definition=st.sampled_from(DEFINITIONS))
    def regroup(self, definition):
        define_group(self.site.database, "part", definition)
        self.truth.fleet.definition = definition

    @rule(number=METERS, day=DAYS, factor=st.sampled_from([0.5, np.nan]))
    def correct_a_meter(self, number, day, factor):
        meter = self.meter(number)
        readings = meter.readings.days(day, day)
        readings.values[:3] *= factor
        rows = zip(readings.times[:3].astype(str), readings.values[:3].tolist(), strict=True)
        for time, value in rows:
            insert = "INSERT INTO load.readings VALUES (%s, %s, %s, %s)"
            self.site.rows(insert, meter.name, f"{time}Z", value, readings.resolution)

    @rule(number=METERS)
    def rename(self, number):
        meter = self.meter(number)
        upkeep.rename(self.site.database, meter.name, f"{meter.name}r")
        meter.name += "r"

    @rule(number=METERS, first=st.none() | DAYS)
    def retire(self, number, first):
        upkeep.retire(self.site.database, self.meter(number).name, first)
        self.meter(number).retired_from = first

    @rule(number=METERS)
    def replace_a_meter(self, number):
        meter = self.meter(number)
        latest = meter.readings.days(LAST, LAST)
        latest.values[:] = 900
        self.site.add_series(f"{meter.name}n", latest)
        upkeep.merge(self.site.database, meter.name, f"{meter.name}n")
        meter.name, meter.retired_from = f"{meter.name}n", None

    @precondition(lambda self: len(self.truth.fleet.meters) > 1)
    @rule(number=METERS)
    def remove(self, number):
        upkeep.remove(self.site.database, self.truth.fleet.meters.pop(number).name)
