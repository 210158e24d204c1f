# Buys each step down and sells each step up, around the price at which it first started.
accounts:
  main:
    venue: binance-usdm
    leverage: 3
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }

strategies:
  grid:
    symbols: [BTCUSDT]
    params: { levels: 3, step: 0.001, size: 0.005 }   # a step of 0.1%
    script: grid.rhai
