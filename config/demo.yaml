# What `lanyard run` does with no arguments: it trades on the built-in exchange, with no keys and no real money.
name: demo
mode: sim

accounts:
  main:
    venue: binance-usdm
    leverage: 3
    risk:
      max_order_notional: 2000
      max_position_notional: 5000
      max_daily_loss: 200

strategies:
  tick_cross:
    symbols: [BTCUSDT]
    params: { fast: 3, slow: 6, size: 0.005, hold_ms: 2000 }
    timers: { report: 30s }
    script: ../strategies/tick_cross.rhai
