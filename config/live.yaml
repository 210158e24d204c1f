# REAL MONEY. The strategy here shows the format and is not expected to make a profit.
# Rehearse first:  lanyard run config/live.yaml --dry-run
name: live-trend
mode: live
listen: 127.0.0.1:9464   # /metrics, /healthz and control

accounts:
  main:
    venue: binance-usdm
    live:
      # Give this key futures trading only, and tie it to your server's address.
      key: ${LIVE_KEY}         # or key_file
      secret: ${LIVE_SECRET}   # or secret_file
    # With this block --dry-run goes to the testnet. Without it, it trades on paper.
    # testnet:
    #   key: ${TESTNET_KEY}
    #   secret: ${TESTNET_SECRET}
    leverage: 2
    margin_mode: cross
    # If the bot falls silent for two minutes, the exchange cancels its resting orders.
    heartbeat: { every: 30s, countdown: 120s, on_silence: keep_exits }
    risk:
      # Live mode does not start without these three. Amounts are in USDT.
      max_order_notional: 500
      max_position_notional: 1000
      max_daily_loss: 50
      max_orders_per_minute: 10
      max_price_deviation: 1%
      max_drawdown: 10%
      max_margin_ratio: 50%
      on_breach: flatten

strategies:
  trend:
    symbols: [BTCUSDT]
    candles: 1h
    params: { fast: 12, slow: 26, size: 0.002 }
    timers: { report: "0 0 * * *" }   # cron, in UTC
    script: ../strategies/ema_cross.rhai
