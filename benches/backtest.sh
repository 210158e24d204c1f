#!/usr/bin/env bash
# Backtests the library's ema_cross on one year of made-up one-minute candles, and on ten, by turns. It needs GNU time.
# Usage: [RUNS=3] benches/backtest.sh [PATH_TO_LANYARD]
set -euo pipefail
lanyard=${1:-target/release/lanyard}
config=$(dirname "$0")/../strategies/ema_cross.yaml
runs=${RUNS:-3}
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

# A walk that is drawn back towards 30,000, with a generator of its own so that every awk makes the same one.
candles() {
    awk -v count=$(($1 * 525600)) '
        function draw() { seed = (seed * 16807) % 2147483647; return seed / 2147483647 }
        BEGIN {
            seed = 1; last = 30000
            for (bar = 0; bar < count; bar++) {
                time = 1420070400000 + bar * 60000; first = last
                last += (draw() - 0.5) * 60 + (30000 - last) / 100000
                high = (first > last ? first : last) + draw() * 10; low = (first < last ? first : last) - draw() * 10
                printf "%.0f,%.1f,%.1f,%.1f,%.1f,%.3f,%.0f,3000000.1,900,50.1,1500000.1,0\n",
                    time, first, high, low, last, 1 + draw() * 200, time + 59999
            }
        }'
}

# The strategy loses its fees, and must not run out of money or stop for its daily loss.
sed -e 's/leverage: 3/sim: { balance: 1000000 }/' -e "s|script: |script: $(realpath "$(dirname "$config")")/|" "$config" >"$folder/bot.yaml"
for years in 1 10; do
    mkdir "$folder/$years"
    candles $years >"$folder/$years/BTCUSDT-1m.csv"
done

for _ in $(seq $runs); do
    for years in 1 10; do
        env time -o "$folder/time" -f '%e s, %U s of CPU, peak resident %M kB' \
            "$lanyard" backtest "$folder/bot.yaml" --data "$folder/$years" >"$folder/summary"
        grep -q 'ema_cross: active' "$folder/summary"
        echo "$((years * 525600)) candles, $(grep -o '[0-9]* fills' "$folder/summary"): $(cat "$folder/time")"
    done
done
