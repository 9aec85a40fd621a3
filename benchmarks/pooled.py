"""The accuracy of `pooled` on Iowa's transformers, through the real job: beside `blend`, and for new meters.

python -m benchmarks.pooled
"""

from datetime import date

import pandas as pd

from analytics.days import DAY
from analytics.engine.subject_settings import set_subjects
from analytics.ingest.series.load import load_series
from analytics.ingest.series.options import SeriesOptions
from benchmarks.scratch import scratch_server
from tests import real_data

# The model was tuned on the fortnights after 6 March, 1 and 29 May, 22 June, 14 August, 4 September and 2 October.
FIRST_NIGHTS = {
    "spring": date(2017, 4, 10),
    "summer": date(2017, 7, 10),
    "autumn": date(2017, 11, 1),
    "winter": date(2017, 12, 4),
}
NIGHTS, FIRST_DAYS = 15, 7
SCORES = """
    SELECT starts_with(series, 'new') AS is_new, model, avg(nmae) AS nmae, avg(in_band) AS in_band FROM (
        SELECT series, model, 100 * sum(abs(error)) / nullif(sum(abs(actual)), 0) AS nmae,
            100 * avg((actual BETWEEN p10 AND p90)::integer)::float8 AS in_band
        FROM bi.forecasts WHERE days_ahead = 1 GROUP BY series, model
    ) own
    WHERE nmae IS NOT NULL GROUP BY 1, 2
"""


def season(site, loads, first):
    """Every fourth transformer is made new: on the first night it has only a week of readings."""
    loads = loads.rename(columns={name: f"new_{name}" for name in loads.columns[::4]})
    loads.loc[loads.index <= pd.Timestamp(first - DAY * (FIRST_DAYS - 1)), loads.columns[::4]] = None
    options = SeriesOptions.checked("", {"unit": "kW", "tz": "Etc/GMT+6", "stamps": "end"})
    load_series(site.database, loads, options)
    for pattern, rival in (("t_*", "blend"), ("new_*", "profile")):
        set_subjects(site.database, [pattern], {}, {"calendar": "US", "forecast.models": f"pooled,{rival}"})
    site.backfill("forecast", first=first, last=first + DAY * (NIGHTS - 1), workers=2)
    return site.frame(SCORES).set_index(["is_new", "model"])


if __name__ == "__main__":
    loads = pd.read_csv(real_data.data_path("load/iowa/load_kw.csv.gz"), index_col="time", parse_dates=True)
    with scratch_server() as scratch:
        scores = {name: season(scratch.site(), loads, first) for name, first in FIRST_NIGHTS.items()}
    print(pd.concat(scores, axis=1).sort_index().round(2).to_string())
