#!/bin/sh
# The arguments are those of `gridnight`. The scheduler starts first, so it is the one to upgrade the schema.
set -eu
if [ "${1:-}" = scheduler ]; then
    gridnight db upgrade
fi
exec gridnight "$@"
