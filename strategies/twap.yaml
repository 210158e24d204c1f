# Works a large order in equal slices over time.
accounts:
  main:
    venue: binance-usdm
    leverage: 3
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }

strategies:
  twap:
    symbols: [BTCUSDT]
    params: { goal: 0.05, slices: 10, every: 1m }   # a negative goal sells
    script: twap.rhai
