"""The wavelets job on BPA's load of 2014: mean daily errors, and storage.

GRIDNIGHT_TEST_DATA=FOLDER python -m benchmarks.wavelets
"""

from benchmarks.forecast_cases import print_row
from benchmarks.scratch import scratch_server
from tests import real_data

QUERIES = (
    "SELECT method, avg(mape), avg(rmse), avg(gradient) FROM bi.wavelet_smoothers GROUP BY 1 ORDER BY 1",
    "SELECT method, avg(mape), avg(rmse) FROM bi.wavelet_resampling_errors GROUP BY 1",
    """SELECT 'kB a day', sum(pg_total_relation_size(name))::float / 365e3
        FROM unnest(ARRAY['wavelet_levels', 'wavelet_smoothers', 'wavelet_resamplings']) name""",
)


def main() -> None:
    with scratch_server() as scratch:
        site = scratch.site()
        site.add_series("bpa", real_data.bpa()[0], unit="MW")
        with scratch.measured() as cost:
            site.backfill("wavelets", first="2014-01-01", last="2014-12-31")
        print(cost)
        for query in QUERIES:
            for row in site.rows(query):
                print_row(*row)


if __name__ == "__main__":
    main()
