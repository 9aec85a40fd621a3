from datetime import UTC, datetime, timedelta

from analytics.days import DAY, last_ended_day
from analytics.methods.phasors.simulate import Episode
from analytics.operations.maintenance import apply_retention
from analytics.settings import Maintenance, Settings
from tests.operating import results
from tests.pmu import START, load, samples, simulated

JOB = "pmu-clusters"
OLD = simulated(10, [Episode("fault", START + timedelta(seconds=5), timedelta(seconds=0.2))])
A_WEEK = Settings(maintenance=Maintenance(pmu_retention_days=7))


def days_stored(site):
    return sorted(set(samples(site, "VA_mag").index.date))


def test_retention_drops_only_old_screened_samples_and_keeps_every_result(site):
    recent, unscreened = datetime.now(UTC).replace(hour=12) - 2 * DAY, START + 30 * DAY
    for table in (OLD, simulated(5, start=unscreened), simulated(5, start=recent)):
        load(site, table)
    for day in (START.date(), recent.date()):
        site.run(JOB, day=day)
    before = results(site)
    apply_retention(site.database, Settings())
    assert len(days_stored(site)) == 3

    apply_retention(site.database, A_WEEK)
    assert days_stored(site) == [unscreened.date(), recent.date()]
    assert site.value("SELECT count(*) FROM show_chunks('pmu_blocks')") == 2
    site.run(JOB, day=START.date())
    site.backfill(JOB, first=START.date(), last=START.date(), force=True)
    assert results(site) == before
    assert site.value("SELECT count(*) FROM bi.pmu_events WHERE kind = 'sag'") == 1


def test_a_dropped_day_is_redone_from_reloaded_samples_only_when_forced(site):
    load(site, OLD)
    site.run(JOB, day=START.date())
    apply_retention(site.database, A_WEEK)
    load(site, OLD[:30])
    for force, frames in ((False, 300), (True, 30)):
        site.run(JOB, day=START.date(), force=force)
        assert site.value("SELECT frames_received FROM bi.pmu_quality") == frames


def test_the_stated_number_of_days_is_kept(site):
    last = last_ended_day(datetime.now(UTC), "UTC")
    for back in (7, 6):
        load(site, simulated(1, start=datetime.combine(last - back * DAY, START.timetz())))
        site.run(JOB, day=last - back * DAY)
    apply_retention(site.database, A_WEEK)
    assert days_stored(site) == [last - 6 * DAY]
