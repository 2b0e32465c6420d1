#!/usr/bin/env bash
# Builds the Dockerfile and runs it, first alone and then as docker-compose.yml has it.
# Images and containers go into storage of their own, which is removed at the end. To keep the
# images and the filled volume for another run, name a folder for them in CHECK_FOLDER.
set -euo pipefail
cd "$(dirname "$0")/.."
source deploy/checking.sh

((EUID == 0)) || fail "debootstrap needs root"
for program in buildah podman runc debootstrap docker-compose curl ip; do
    command -v $program > /dev/null || fail "$program is not installed"
done

work=${CHECK_FOLDER:-$(mktemp -d /var/tmp/earwise.XXXXXX)}
mkdir -p "$work/networks"
export CONTAINERS_STORAGE_CONF=$work/storage.conf CONTAINERS_CONF=$work/containers.conf
cat > "$CONTAINERS_STORAGE_CONF" <<END
[storage]
driver = "${STORAGE_DRIVER:-overlay}"
graphroot = "$work/storage"
runroot = "$work/run"
END
cat > "$CONTAINERS_CONF" <<END
[containers]
# Podman would otherwise try to raise these, which a restricted machine does not allow.
default_ulimits = ["nofile=$(ulimit -Hn):$(ulimit -Hn)", "nproc=4096:4096"]
[engine]
tmp_dir = "$work/engine"
events_logger = "file"
# Unlike crun, this also works where versions 1 and 2 of cgroups are mixed.
runtime = "runc"
[network]
network_backend = "netavark"
network_config_dir = "$work/networks"
END

clean_up() {
    podman rm --all --force --time 0 > /dev/null
    [[ -z ${CHECK_FOLDER:-} ]] || return 0
    buildah rm --all > /dev/null
    ! mountpoint -q "$work/storage/overlay" || umount "$work/storage/overlay"
    rm -rf "$work"
}
trap clean_up EXIT

step "Making stand-ins for the public images"
deploy/stand-ins.sh "$work"

step "Building the image"
# The OCI format has no health check.
buildah build --runtime runc --format docker --layers --pull-never --network host --tag earwise .

step "Starting it on an empty volume"
port=${CHECK_PORT:-18000}
url=http://127.0.0.1:$port
# It shares the machine's network, to download the weights as the machine would.
podman run --detach --name alone --network host --volume earwise_earwise:/data \
    --env EARWISE_HOST=127.0.0.1 --env EARWISE_PORT="$port" --env EARWISE_WORKERS=1 \
    --env 'HF_HUB_*' --env 'HF_ENDPOINT*' earwise > /dev/null
! podman healthcheck run alone > /dev/null || fail "it is called healthy before it is ready"
wait_until_healthy alone
expect "its user" earwise podman top alone user
expect "an upload" "kitchen" upload "$url"
expect "a stream" "tomorrow morning" stream "$url"
expect "another language" '"zh"' curl -sS --data-binary @tests/clips/mandarin.flac \
    "$url/v1/transcribe?language=auto"
expect "the profile" '"segments":2' curl -sS "$url/v1/speakers/ada"
expect "the page" "Start listening" curl -sS "$url/"
expect "the API's page" swagger curl -sS "$url/docs"
curl -fsS -X DELETE "$url/v1/speakers/ada" > /dev/null
[[ -z $(podman exec alone find /data /home -ipath '*onnxruntime*') ]] || fail "telemetry is on"
podman stop --time 40 alone > /dev/null
expect "its exit" "status 0" podman inspect --format 'status {{.State.ExitCode}}' alone

step "Starting the compose file, on that volume and with no way out"
unshare --net deploy/check-compose.sh "$work"
step "All checks passed"
