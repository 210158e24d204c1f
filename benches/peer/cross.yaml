accounts:
  main:
    venue: binance-usdm
    sim: { balance: 1000000 }
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 100000 }

strategies:
  cross:
    symbols: [BTCUSDT]
    params: { from: 1704068200000 }
    script: cross.rhai

backtest:
  latency: 0ms
  instruments:
    BTCUSDT: { tick: 0.1, step: 0.001, min_notional: 100 }
