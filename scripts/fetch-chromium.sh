#!/usr/bin/env bash
# Unpack Debian's Chromium into the environment $1, unless one is installed. Needs no root.
set -euo pipefail
environment=$(cd "$1" && pwd)
if [ -x "$environment/bin/chromium" ] || command -v chromium >/dev/null; then
    exit
fi

root=$environment/chromium
apt=$(mktemp -d)
trap 'rm -rf "$apt"' EXIT
mkdir -p "$root" "$apt/lists/partial" "$apt/debs/partial"
options=(-qq -o Dir::State::Lists="$apt/lists" -o Dir::Cache="$apt" -o Dir::Cache::Archives="$apt/debs"
    -o Debug::NoLocking=true -o APT::Sandbox::User="$(id -un)")
apt-get "${options[@]}" update
apt-get "${options[@]}" install --download-only --no-install-recommends --yes chromium fonts-dejavu-core
for package in "$apt"/debs/*.deb; do
    dpkg-deb --extract "$package" "$root"
done

cat >"$root/fonts.conf" <<END
<fontconfig>
  <include ignore_missing="yes">/etc/fonts/fonts.conf</include>
  <dir>$root/usr/share/fonts</dir>
  <cachedir>$root/font-cache</cachedir>
</fontconfig>
END
libraries=$root/usr/lib/$(uname -m)-linux-gnu
cat >"$environment/bin/chromium" <<END
#!/bin/sh
export FONTCONFIG_FILE="$root/fonts.conf"
export LD_LIBRARY_PATH="$libraries:$libraries/pulseaudio:$root/lib/$(uname -m)-linux-gnu"
exec "$root/usr/lib/chromium/chromium" "\$@"
END
chmod +x "$environment/bin/chromium"
