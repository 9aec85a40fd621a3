"""RTS-GMLC under its published dispatch: the flows against the published ones, and what is left unsafe.

python -m benchmarks.rts_gmlc FOLDER_OF_RTS_GMLC
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.scratch import Scratch, scratch_server
from tests.grid_cases import hourly
from tests.site import Site

FIRST, OUTAGE_DAY, LAST = "2020-07-05", "2020-07-15", "2020-07-18"
# The reactor at one end of each area's cable is switched out with the cable.
CABLES = "contingency,kind,element\n" + "".join(
    f"cable {area},branch,{area}06-{area}10\ncable {area},shunt,{area}06\n" for area in (1, 2, 3)
)
INTACT = """
    SELECT sum(intervals) AS hours, sum(violated_intervals) AS past_a_limit, sum(relaxed_intervals) AS relaxed,
        sum(diverged_intervals) AS diverged, max(peak_load_mw) AS peak_mw
    FROM bi.network_security WHERE {days}
"""
LIMITS = """
    SELECT kind, value > limit_value AS is_high, count(DISTINCT time) AS hours, count(DISTINCT place) AS places,
        min(value), max(value), mode() WITHIN GROUP (ORDER BY place) AS most_often, max(excess_pct) AS excess_pct
    FROM bi.limit_violations JOIN bi.power_flows USING (scenario, time, as_of)
    WHERE NOT is_relaxed AND {days} GROUP BY 1, 2
"""
OUTAGES = "SELECT kind, status, count(*) FROM bi.contingencies WHERE {days} GROUP BY 1, 2 ORDER BY 1, 2"
CAUSES = """
    SELECT kind, value > limit_value AS is_high, count(DISTINCT contingency) AS outages,
        mode() WITHIN GROUP (ORDER BY place) AS most_often
    FROM bi.contingency_violations WHERE {days} GROUP BY 1, 2
"""
# The only plants at the ends of two radial lines, and their least output in MW.
RADIAL_UNITS = {f"{bus}_CT_{unit}": 22 for bus in (207, 307) for unit in (1, 2)}


def set_up(site: Site, folder: Path) -> None:
    loads = pd.read_csv(folder / "DAY_AHEAD_regional_Load.csv").query("Month == 7 and 5 <= Day <= 18")
    made = pd.read_csv(folder / "PLEXOS_DA_solution_generation.csv", index_col=0).add_prefix("gen_")
    dc_line = pd.read_csv(folder / "PLEXOS_DA_solution_flow.csv")["113_316_1"]
    site.add_series("dc_line", hourly(FIRST, dc_line), kind="generation", unit="MW")
    for area in "123":
        site.add_series(f"area_{area}", hourly(FIRST, loads[area]), unit="MW")
    for name in made:
        site.add_series(name, hourly(FIRST, made[name]), kind="generation", unit="MW")
    site.cli("ingest", "network", folder / "RTS_GMLC.m", "--name", "rts")
    areas = "grid.area_loads=1:area_1,2:area_2,3:area_3"
    site.set("rts", areas, "grid.loads_in_mw=true", "grid.generators=gen_*", "grid.dc_lines=1:dc_line")


def compare_flows(site: Site, folder: Path) -> None:
    found = site.frame("SELECT local_time, branch, p_mw FROM bi.branch_flows")
    found = found.pivot(index="local_time", columns="branch", values="p_mw")
    published = pd.read_csv(folder / "PLEXOS_DA_solution_flow.csv", index_col=0, parse_dates=True)
    published = published[pd.read_csv(folder / "branch.csv").UID].set_axis(found.columns, axis=1)
    pairs = pd.DataFrame({"found": found.stack(), "published": published.stack()})
    daily = pairs.groupby(pairs.index.get_level_values(0).date).apply(
        lambda day: day.found.corr(day.published)
    )
    print(f"{len(found)} hours; correlation {daily.min():.4f} to {daily.max():.4f} on {len(daily)} days")
    print(f"mean difference {(pairs.found - pairs.published).abs().mean():.1f} MW")


def show(site: Site, days: str, *queries: str) -> None:
    for query in queries:
        print(site.frame(query.format(days=days)).to_string(index=False), flush=True)


def study_outages(scratch: Scratch, site: Site, label: str, *settings: str) -> None:
    if settings:
        site.set("rts", *settings)
    cost = scratch.run(
        site, "backfill", "pseudo-pmu", "--from", OUTAGE_DAY, "--to", OUTAGE_DAY, "--workers=1"
    )
    print(f"\n{OUTAGE_DAY}, {label}: {cost}")
    show(site, f"as_of = '{OUTAGE_DAY}'", INTACT, LIMITS, OUTAGES, CAUSES)


def keep_radial_units_running(site: Site, folder: Path) -> None:
    made = pd.read_csv(folder / "PLEXOS_DA_solution_generation.csv")
    for name, least in RADIAL_UNITS.items():
        site.add_series(f"gen_{name}", hourly(FIRST, made[name].clip(lower=least)))


def main(folder: Path) -> None:
    with scratch_server() as scratch:
        site = scratch.site()
        set_up(site, folder)
        period = "--from", FIRST, "--to", LAST, "--workers=1"
        print("14 days:", scratch.run(site, "backfill", "pseudo-pmu", *period))
        compare_flows(site, folder)
        show(site, "true", INTACT, LIMITS)

        (site.home / "cables.csv").write_text(CABLES)
        site.cli("ingest", "contingencies", "rts", "cables.csv")
        site.cli("ingest", "ratings", "rts", folder / "branch.csv")
        outages = "grid.contingencies=true", "grid.generator_outages=true", "grid.outage_voltage=0.9,1.1"
        study_outages(scratch, site, "published", *outages)
        keep_radial_units_running(site, folder)
        study_outages(scratch, site, "published, with the radial units running")
        study_outages(scratch, site, "by cost", "grid.generators=", "grid.dc_lines=", "grid.dispatch=cost")
        study_outages(scratch, site, "shared", "grid.dispatch=shared")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
