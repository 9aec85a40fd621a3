from datetime import datetime, timedelta

from tests.simulated_load import FIRST_DAY, feeder

LAST = FIRST_DAY + timedelta(days=399)


def test_each_detector_and_training_flags_the_one_odd_reading(site):
    load = feeder(400, zone="America/New_York")
    load.values[-21] = 0
    site.add_series("feeder", load)
    site.set("feeder", "anomalies.training=continuous,vertical")
    site.backfill("anomalies", first=LAST - timedelta(days=2), last=LAST)
    rows = site.frame("SELECT * FROM bi.anomalies")
    assert set(rows.local_time) == {datetime(LAST.year, LAST.month, LAST.day, 3)}
    assert len(set(zip(rows.training, rows.detector, strict=True))) == 6
    assert (rows.score > rows.threshold).all()
    assert (rows.detectors_agreeing == 3).all()
    assert rows.expected.between(350, 450).all()


def test_the_papers_fixed_share_of_raw_values_can_be_set(site):
    load = feeder(400)
    load.values[-5] = 900
    site.add_series("feeder", load)
    site.set("feeder", "anomalies.features=raw", "anomalies.share=0.0005", "anomalies.detectors=knn")
    site.run("anomalies", day=LAST)
    assert site.rows("SELECT detector, value, expected FROM bi.anomalies") == [("knn", 900, None)]


def test_a_training_period_without_data_is_noted_or_skips_the_unit(site):
    for name, training in [("both", "continuous,vertical"), ("vertical", "vertical")]:
        site.add_series(name, feeder(60))
        site.set(name, f"anomalies.training={training}")
    site.run("anomalies", day=FIRST_DAY + timedelta(days=59))
    runs = site.frame("SELECT status, message FROM bi.job_runs ORDER BY subject")
    assert list(runs.status) == ["ok", "skipped"]
    assert runs.message.str.contains("season of earlier years").all()
