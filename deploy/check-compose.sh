#!/usr/bin/env bash
# Runs docker-compose.yml on Podman. check-image.sh calls this in a network namespace of its own,
# after it has built the image and filled the replicas' volume.
set -euo pipefail
source deploy/checking.sh
work=$1 url=http://127.0.0.1:8000
export DOCKER_HOST=unix://$work/api.sock COMPOSE_PROJECT_NAME=earwise EARWISE_API_KEY=secret

container() {
    podman ps --all --quiet --filter "label=com.docker.compose.service=$1"
}

address() {
    podman inspect --format '{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}' "$(container "$1")"
}

profile() {
    curl -fsS --max-time 20 -H "Authorization: Bearer $EARWISE_API_KEY" $url/v1/speakers/ada
}

# Some of these are waiting for a stopped replica at the moment when nginx drops its address.
keep_asking() {
    local requests=() ask=(curl -fsS --max-time 60 -o /dev/null -H "Authorization: Bearer $EARWISE_API_KEY")
    for _ in {1..12}; do
        "${ask[@]}" $url/readyz &
        requests+=($!)
        "${ask[@]}" --data-binary @tests/clips/kitchen.flac "$url/v1/transcribe?passes=1" &
        requests+=($!)
        sleep 0.6
    done
    for request in "${requests[@]}"; do
        wait "$request" || return 1
    done
    echo "none failed"
}

# Compose waits for the containers to be healthy, and without systemd nothing else would ask them.
keep_checking_health() {
    while sleep 3; do
        for id in $(podman ps --quiet --filter health=starting); do
            podman healthcheck run "$id" &> /dev/null || true
        done
    done
}

clean_up() {
    (($? == 0)) || docker-compose logs --no-color --tail 20
    kill "$checker"
    docker-compose down --timeout 1 || true
    podman volume rm --force earwise_profiles > /dev/null || true
    kill "$api"
}

ip link set lo up
podman system service --time 0 "$DOCKER_HOST" &
api=$!
keep_checking_health &
checker=$!
trap clean_up EXIT
eventually 30 test -S "$work/api.sock"
# These are the names under which versions 1 and 2 of Compose look for what they would build.
podman tag earwise docker.io/library/earwise{_,-}earwise-{1,2}

timeout 600 docker-compose up --detach --no-build
eventually 30 curl -fsS $url/readyz || fail "nginx does not answer"
expect "a refusal" unauthorized curl -sS --data-binary @tests/clips/kitchen.flac $url/v1/transcribe
expect "an upload" kitchen upload $url
expect "a stream" "tomorrow morning" stream $url
expect "the profile" '"segments":2' profile

step "Recreating one replica, and stopping the other"
before=$(address earwise-1)
docker-compose up --detach --no-build --no-deps --force-recreate earwise-1
[[ $(address earwise-1) != "$before" ]] || fail "the replica kept its address, which shows nothing"
wait_until_healthy "$(container earwise-1)"
docker-compose stop earwise-2
expect "requests while nginx forgets the other" "none failed" keep_asking
expect "the other's exit" "status 0" podman inspect --format 'status {{.State.ExitCode}}' "$(container earwise-2)"
expect "a stream at the new address" "tomorrow morning" stream $url

step "Restarting Redis"
docker-compose restart redis
eventually 60 profile || fail "the replica did not find Redis again"
expect "the profile" '"segments":3' profile
