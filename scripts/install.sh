#!/usr/bin/env bash
# Make .venv if it is missing, and install into it. The arguments are pip's. Needs no root.
set -euo pipefail
python=${PYTHON:-python3}
venv=${VENV:-.venv}
uv_version=0.13.15

make_environment() {
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
        echo "$python is older than 3.11. Name a newer one: make PYTHON=python3.11 ..." >&2
        exit 1
    }
    if "$python" -c 'import ensurepip' 2>/dev/null; then
        "$python" -m venv "$venv"
        return
    fi
    # Debian keeps pip's bootstrap in a package of its own, which unpacks without root.
    "$python" -m venv --without-pip "$venv"
    (cd "$venv" && apt-get download -qq python3-pip-whl && dpkg-deb -x python3-pip-whl_*.deb pip-whl)
    local wheel=("$venv"/pip-whl/usr/share/python-wheels/pip-*.whl)
    "$venv/bin/python" "${wheel[0]}/pip" install --quiet --no-index "${wheel[0]}"
}

[ -x "$venv/bin/pip" ] || make_environment
[ -x "$venv/bin/uv" ] || "$venv/bin/pip" install --quiet "uv==$uv_version"

# uv is many times faster, but only pip reads pip.conf. Without bytecode Airflow takes twice as long to start.
"$venv/bin/uv" pip install --quiet --python "$venv/bin/python" --compile-bytecode "$@" ||
    "$venv/bin/pip" install --quiet "$@"
