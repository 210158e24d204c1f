# `stored/` was written by this config, with BTCUSDT pinned at 50,000 and one funding payment, and ended by kill -9.
# Never write it again: it stands for the folders that users have.
name: format-1
accounts:
  main:
    venue: binance-usdm
    heartbeat: { on_silence: keep_exits }
    risk: { max_daily_loss: 1000 }
strategies:
  it: { symbols: [BTCUSDT], script: it.rhai, timers: { daily: "0 0 * * *" } }
  idle: { symbols: [ETHUSDT], script: idle.rhai }
