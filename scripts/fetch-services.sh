#!/usr/bin/env bash
# Put redis-server, pgbouncer and docker-compose into the environment $1, unless they are installed. Needs no root.
set -euo pipefail
environment=$(cd "$1" && pwd)
PATH=$environment/bin:$PATH

# The package $1 has a program of the same name in the folder $2.
unpack_debians() {
    local root=$environment/$1 machine
    machine=$(uname -m)-linux-gnu
    mkdir -p "$root/apt/lists/partial" "$root/apt/archives/partial"
    local apt=(apt-get -qq -o Dir::State::Lists="$root/apt/lists" -o Dir::Cache="$root/apt"
        -o Dir::Cache::Archives="$root/apt/archives" -o Debug::NoLocking=true -o APT::Sandbox::User="$(id -un)")
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends --yes --reinstall "$1"
    find "$root/apt/archives" -name '*.deb' -exec dpkg-deb --extract {} "$root" \;
    rm -r "$root/apt"
    printf '#!/bin/sh\nLD_LIBRARY_PATH="%s" exec "%s" "$@"\n' "$root/usr/lib/$machine" "$root$2/$1" \
        >"$environment/bin/$1"
    chmod +x "$environment/bin/$1"
}

command -v redis-server >/dev/null || unpack_debians redis-server /usr/bin
command -v pgbouncer >/dev/null || unpack_debians pgbouncer /usr/sbin

# Debian 12 has only the first version of Compose, which cannot read our file.
if ! docker compose version >/dev/null 2>&1 && ! docker-compose version --short 2>/dev/null | grep -qv '^1\.'; then
    if command -v micromamba >/dev/null; then
        micromamba create --quiet --yes --prefix "$environment/compose" --channel conda-forge docker-compose
        ln -sf "$environment/compose/bin/docker-compose" "$environment/bin/docker-compose"
    else
        echo "Neither Docker Compose nor micromamba is installed, so the Compose file's tests will skip." >&2
    fi
fi
