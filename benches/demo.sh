#!/usr/bin/env bash
# Measures the demo on Linux: how soon it trades, and what it then takes in memory and CPU.
# Usage: [RUNS=3] benches/demo.sh [PATH_TO_LANYARD]
set -euo pipefail
lanyard=${1:-target/release/lanyard}
runs=${RUNS:-3}
starting=2
seconds=30
log=$(mktemp)
trap 'rm -f "$log"' EXIT

# Milliseconds from $began to the first log line that holds $1.
until_line() {
    echo $(($(date -d "$(grep -m1 "$1" "$log" | cut -d' ' -f1)" +%s%3N) - began))
}

# Of all the threads that the demo has had, to the nearest tick.
cpu_ms() {
    awk -v ticks="$(getconf CLK_TCK)" '{ print ($14 + $15) * 1000 / ticks }' "/proc/$!/stat"
}

echo "binary: $(($(stat -c %s "$lanyard") / 1000)) kB"
for _ in $(seq "$runs"); do
    began=$(date +%s%3N)
    "$lanyard" run --listen 127.0.0.1:0 >/dev/null 2>"$log" &
    sleep $starting
    at_start=$(cpu_ms)
    sleep $seconds
    since=$(($(cpu_ms) - at_start))
    peak_kb=$(awk '/VmHWM/ { print $2 }' "/proc/$!/status")
    kill $! && wait $!
    echo "started $(until_line 'strategy started') ms, first fill $(until_line filled) ms," \
        "peak resident $((peak_kb / 1000)) MB, CPU $at_start ms in the first $starting s and $since ms in the next $seconds s"
done
