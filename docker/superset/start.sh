#!/usr/bin/env bash
# Set Superset up, unless that is done, and serve it. Runs in its image, or in an environment with requirements.txt.
set -euo pipefail
: "${SUPERSET_SECRET_KEY:?Set it to a long random text, and keep it}"
: "${SUPERSET_ADMIN_PASSWORD:?Set it to the password for the user admin}"
here=$(cd "$(dirname "$0")" && pwd)
export SUPERSET_CONFIG_PATH=$here/superset_config.py

superset db upgrade
python "$here/set_up.py"
exec gunicorn --bind "${SUPERSET_HOST:-127.0.0.1}:${SUPERSET_PORT:-8088}" --worker-class gthread --threads 8 \
    --workers "${SUPERSET_WORKERS:-1}" --timeout 300 "superset.app:create_app()"
