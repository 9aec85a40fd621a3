#!/usr/bin/env bash
# Write .env with new passwords, and make the site folder. Arguments: the profiles to use (celery, grafana).
set -euo pipefail
cd "$(dirname "$0")"
for profile in "$@"; do
    case $profile in celery | grafana) ;; *) echo "$profile is no profile. Choose from celery and grafana." >&2; exit 2 ;; esac
done
if [ -e .env ]; then
    echo "$PWD/.env exists, and the volumes depend on its passwords. Edit it instead." >&2
    exit 1
fi

mkdir -p site/drop site/backups
touch site/gridnight.toml
user_id=$(id -u)
if [ "$user_id" = 0 ]; then
    user_id=1000
    chown -R "$user_id" site
fi

umask 077
{
    echo "USER_ID=$user_id"
    echo "COMPOSE_PROFILES=$(IFS=,; echo "$*")"
    for name in POSTGRES_PASSWORD OWNER_PASSWORD AIRFLOW_PASSWORD SUPERSET_ADMIN_PASSWORD SUPERSET_SECRET_KEY \
        REDIS_PASSWORD GRAFANA_PASSWORD GRAFANA_READER_PASSWORD; do
        echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
    done
    [[ " $* " == *" celery "* ]] || printf '# '
    # shellcheck disable=SC2016  # Compose fills it in
    echo 'BROKER_URL=redis://:${REDIS_PASSWORD}@redis:6379/0'
} >.env
echo "The passwords are in $PWD/.env. Start with: docker compose -f $PWD/compose.yaml up -d --build"
