#!/usr/bin/env bash
# Makes stand-ins for the three public images from Debian's packages, so that no image registry is
# needed. They take the public names, so only check-image.sh runs this, with storage of its own.
set -euo pipefail
work=$1

# shellcheck disable=SC2016  # apt expands this
mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}
: "${mirror:?apt knows no Debian mirror; run apt-get update, or set DEBIAN_MIRROR}"
bundle=/etc/ssl/certs/ca-certificates.crt

# Fills a new container, $container, whose files are at $root.
bootstrap() {
    local suite=$1 packages=$2
    container=$(buildah from scratch)
    root=$(buildah mount "$container")
    debootstrap --variant=minbase --include="$packages" "$suite" "$root" "$mirror" \
        > "$work/debootstrap.log" || { tail "$work/debootstrap.log"; return 1; }
    rm -f "$root"/var/cache/apt/archives/*.deb
    buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
}

commit() {
    buildah commit --quiet --rm --format docker "$container" "docker.io/library/$1" > /dev/null
}

# Like the public image, this has no compiler, and `python` and `pip` are in /usr/local/bin.
python() {
    bootstrap bookworm python3-venv,ca-certificates,netbase
    chroot "$root" /usr/bin/python3 -m venv /usr/local
    cp "${SSL_CERT_FILE:-$bundle}" "$root$bundle"
    buildah config --env LANG=C.UTF-8 --env PIP_CERT=$bundle --env SSL_CERT_FILE=$bundle "$container"
    if index=$(printenv PIP_INDEX_URL || python3 -m pip config get global.index-url 2> /dev/null); then
        buildah config --env "PIP_INDEX_URL=$index" "$container"
    fi
    commit python:3.11-slim
}

# Debian's releases have no nginx that is as recent as the public image's, so this takes testing.
servers() {
    bootstrap testing nginx,redis-server
    buildah config --stop-signal SIGQUIT "$container"
    commit nginx:stable-alpine
    container=$(buildah from --pull-never nginx:stable-alpine)
    # The public image's Redis is built to accept other containers' connections.
    buildah config --workingdir /data --stop-signal SIGTERM --cmd redis-server \
        --entrypoint '["sh", "-c", "exec \"$@\" --protected-mode no", "sh"]' "$container"
    commit redis:7-alpine
}

podman image exists python:3.11-slim || python
podman image exists redis:7-alpine || servers
