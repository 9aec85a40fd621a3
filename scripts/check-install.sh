#!/usr/bin/env bash
# Install the committed code as a stranger would, from a wheel and from a git URL, with the newest libraries
# that it allows. Each install runs the demo, and a night through the scheduler. Needs no root.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
unset "${!GRIDNIGHT_@}" PYTHONPATH
export GRIDNIGHT_HOME=$scratch/home GRIDNIGHT_CACHE_DIR=$scratch/cache
chmod 755 "$scratch" # under root, the database server runs as another user
scheduler=

gridnight() { "$scratch/venv/bin/gridnight" "$@"; }

stop_site() {
    if [ -n "$scheduler" ]; then kill "$scheduler" && wait "$scheduler"; fi
    scheduler=
    if [ -d "$GRIDNIGHT_HOME" ]; then gridnight db stop; fi
}
trap 'stop_site; rm -rf "$scratch"' EXIT

wait_until() {
    for _ in $(seq 200); do
        if "$@"; then return; fi
        kill -0 "$scheduler"
        sleep 3
    done
    echo "Timed out: $*" >&2
    return 1
}

answer() { gridnight sql "$1" --csv | tail -n 1; }
state_of_run() { answer "SELECT state FROM airflow.dag_run WHERE run_id = 'check'"; }
run_has_ended() { [[ $(state_of_run) =~ success|failed ]]; }

check() {
    VENV=$scratch/venv "$checkout/scripts/install.sh" "$1"
    gridnight demo >demo.txt
    gridnight dashboards grafana dashboards >/dev/null
    test -s gridnight-report.html -a -s dashboards/forecasts.json

    local port
    port=$(venv/bin/python -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
    venv/bin/gridnight scheduler --port "$port" >scheduler.txt &
    scheduler=$!
    wait_until grep -q ready scheduler.txt
    gridnight airflow dags trigger gridnight_nightly --run-id check --conf '{"day": "2008-06-01"}' >/dev/null
    wait_until run_has_ended
    test "$(state_of_run)" = success
    test "$(answer "SELECT count(DISTINCT series) FROM bi.forecasts WHERE as_of = '2008-06-01'")" = 21 # 20 zones and their sum
    venv/bin/python -c 'import gridnight; assert len(gridnight.connect().sql("TABLE bi.series"))'

    stop_site
    rm -rf venv home dashboards gridnight-report.html scheduler.txt
    echo "Works: $1"
}

cd "$scratch"
git clone --quiet "$checkout" source
VENV=$scratch/builder "$checkout/scripts/install.sh" pip
builder/bin/pip wheel --quiet --no-deps --wheel-dir dist ./source
rm -rf source
check "$(echo dist/*.whl)"
check "git+file://$checkout"
