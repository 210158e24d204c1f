# Always in the market, on the side of the faster average.
accounts:
  main:
    venue: binance-usdm
    leverage: 3
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }

strategies:
  ema_cross:
    symbols: [BTCUSDT]
    candles: 1m
    params: { fast: 12, slow: 26, size: 0.01 }
    timers: { report: 1h }
    script: ema_cross.rhai
