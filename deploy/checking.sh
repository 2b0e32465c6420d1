# shellcheck shell=bash
# What check-image.sh and check-compose.sh share.

export no_proxy=127.0.0.1${no_proxy:+,$no_proxy}

step() {
    printf '\n== %s\n' "$1"
}

fail() {
    echo "FAILED: $1" >&2
    exit 1
}

# expect WHAT TEXT COMMAND...: the command succeeds, and its output has the text.
expect() {
    local output
    output=$("${@:3}") || fail "$1: $output"
    [[ $output == *"$2"* ]] || fail "$1: '$2' is not in: $output"
    echo "ok: $1"
}

# eventually SECONDS COMMAND...
eventually() {
    local deadline=$((SECONDS + $1))
    until "${@:2}" &> /dev/null; do
        ((SECONDS < deadline)) || return 1
        sleep 1
    done
}

# Podman leaves the schedule of health checks to systemd, which may not be running.
wait_until_healthy() {
    local deadline=$((SECONDS + 600))
    until podman healthcheck run "$1" > /dev/null; do
        if ((SECONDS > deadline)) || [[ $(podman inspect --format '{{.State.Running}}' "$1") != true ]]; then
            podman logs "$1"
            fail "$1 did not become healthy"
        fi
        sleep 3
    done
    echo "ok: $1 is healthy"
}

# upload URL
upload() {
    curl -sS --max-time 120 -H "Authorization: Bearer ${EARWISE_API_KEY:-}" \
        --data-binary @tests/clips/kitchen.flac "$1/v1/transcribe?speaker=ada&format=text"
}

# stream URL: a container of the image is the client, since it has a WebSocket library.
stream() {
    podman run --rm --interactive --network host --no-healthcheck earwise python -c '
import sys
from websockets.sync.client import connect

url, key = sys.argv[1:]
with connect(url, additional_headers={"Authorization": f"Bearer {key}"}, proxy=None) as socket:
    socket.send(sys.stdin.buffer.read())
    socket.send("""{"type": "end"}""")
    print(*socket)
' "ws${1#http}/v1/stream?speaker=ada&encoding=auto" "${EARWISE_API_KEY:-none}" < tests/clips/weather.flac
}
