# Real prices, simulated fills, no keys:  lanyard run config/paper.yaml
name: paper-trend
mode: paper

accounts:
  main:
    venue: binance-usdm
    # The simulated account. It carries on from run to run; delete state/paper-trend/ to start again.
    sim: { balance: 10000, maker_fee: 0.02%, taker_fee: 0.05% }
    leverage: 3
    risk:
      max_order_notional: 2000
      max_position_notional: 5000
      max_daily_loss: 200

strategies:
  trend:
    symbols: [BTCUSDT]
    candles: 1m
    params: { fast: 12, slow: 26, size: 0.01 }   # size is in BTC
    timers: { report: 15m }
    script: ../strategies/ema_cross.rhai         # relative to this file; saving either reloads it
