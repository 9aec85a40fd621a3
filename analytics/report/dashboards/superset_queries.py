"""The SQL of Superset's datasets. Superset wraps it, and adds its filters outside."""

from analytics.report.dashboards.definitions import ANY, DEFAULT_DAYS, LATEST, Dashboard, Panel

FILTERS = ("subject", "night", "days", "attribute")
PERIODS = f"SELECT days, days AS place FROM (VALUES (7), ({DEFAULT_DAYS}), (28), (91), (365)) periods (days)"


def nights_query(dashboard: Dashboard) -> str:
    """Each subject's nights, newest first, after one called "latest", which a saved link can keep for ever."""
    return (
        f"SELECT subject, night::text AS night, night AS day, date '9999-12-31' - night AS place\n"
        f"FROM ({dashboard.choices}) choices\n"
        f"UNION ALL SELECT subject, '{LATEST}', max(night), 0 FROM ({dashboard.choices}) choices GROUP BY subject"
    )


def dataset_query(dashboard: Dashboard, panel: Panel) -> str:
    """The panel's rows for every choice. The filters leave one choice, before the panel's query runs."""
    first = f"(SELECT subject FROM ({' '.join(dashboard.subjects.split())}) subjects ORDER BY place LIMIT 1)"
    sources = [f"({nights_query(dashboard)}) choice"]
    defaults = {"choice.subject": first, "choice.night": f"'{LATEST}'"}
    if dashboard.has_period:
        sources.append(f"({PERIODS}) periods")
        defaults["periods.days"] = str(DEFAULT_DAYS)
    if dashboard.attributes:
        sources.append(f"({dashboard.attributes}) attributes")
        defaults["attributes.attribute"] = f"'{ANY}'"
    query = panel.query(
        subject="choice.subject", night="choice.day", days="periods.days", attribute="attributes.attribute"
    )
    return (
        f"SELECT {', '.join(defaults)}, panel.*\nFROM {', '.join(sources)},\n"
        f"LATERAL (SELECT * FROM ({query}) fenced OFFSET 0) panel\n"
        f"WHERE true\n{''.join(map(_unless_filtered, defaults, defaults.values()))}AND true"
    )


def _unless_filtered(column: str, default: str) -> str:
    """A template that ends its own comment. So it does nothing in a Superset whose templates are off.

    It asks only whether there is a filter: no value of a user's enters the SQL.
    """
    name = column.partition(".")[2]
    return f"-- {{% if not filter_values('{name}') %}}{{{{ '%c' % 10 }}}} AND {column} = {default} {{% endif %}}\n"


def with_links(query: str, types: dict[str, str], target: str) -> str:
    """Make the column "Series" a link to a dashboard. The table then shows HTML, so other text is escaped."""
    state = " || ',' || ".join([_chosen("subject", '"Series"'), _chosen("night", "night")])
    encoded = f"regexp_replace(encode(convert_to({state}, 'UTF8'), 'hex'), '(..)', chr(37) || '\\1', 'g')"
    address = f"'/superset/dashboard/gridnight-{target}/?native_filters=(' || {encoded} || ')'"
    columns = []
    for name, kind in types.items():
        column = shown = f'"{name}"'
        if name == "Series":
            shown = f"""'<a href="' || {address} || '">' || {_escaped(column)} || '</a>'"""
        elif kind == "text" and name not in FILTERS:
            wrapped = f"'<span>' || {_escaped(column)} || '</span>'"
            shown = f"CASE WHEN strpos({column}, '<') > 0 THEN {wrapped} ELSE {column} END"
        columns.append(f"{shown} AS {column}")
    return f"SELECT {', '.join(columns)}\nFROM ({query}) plain"


def _chosen(column: str, value: str) -> str:
    """SQL that gives a filter's state in Rison, the notation of Superset's addresses."""
    listed = f"'!(''' || replace(replace({value}, '!', '!!'), '''', '!''') || ''')'"
    return (
        f"'NATIVE_FILTER-{column}:(id:NATIVE_FILTER-{column},filterState:(value:' || {listed} || "
        f"'),extraFormData:(filters:!((col:{column},op:IN,val:' || {listed} || '))))'"
    )


def _escaped(column: str) -> str:
    return f"replace(replace(replace({column}, '&', '&amp;'), '<', '&lt;'), '>', '&gt;')"
