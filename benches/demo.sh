#!/usr/bin/env bash
# Measures the demo on Linux: how soon it trades, and what it then takes in memory and CPU.
# Usage: benches/demo.sh [PATH_TO_LANYARD]
set -euo pipefail
lanyard=${1:-target/release/lanyard}
runs=5
seconds=10
log=$(mktemp)
trap 'rm -f "$log"' EXIT

# Milliseconds from $began to the first log line that holds $1.
until_line() {
    echo $(($(date -d "$(grep -m1 "$1" "$log" | cut -d' ' -f1)" +%s%3N) - began))
}

echo "binary: $(($(stat -c %s "$lanyard") / 1000)) kB"
for _ in $(seq $runs); do
    began=$(date +%s%3N)
    "$lanyard" run --listen 127.0.0.1:0 >/dev/null 2>"$log" &
    sleep $seconds
    peak_kb=$(awk '/VmHWM/ { print $2 }' "/proc/$!/status")
    cpu_ms=$(cat "/proc/$!"/task/*/schedstat | awk '{ sum += $1 } END { printf "%d", sum / 1e6 }')
    kill $! && wait $!
    echo "started $(until_line 'strategy started') ms, first fill $(until_line filled) ms," \
        "peak resident $((peak_kb / 1000)) MB, CPU $cpu_ms ms in $seconds s"
done
