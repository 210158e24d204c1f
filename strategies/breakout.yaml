# Follows a close beyond the recent range, with a stop that is measured in ATRs.
accounts:
  main:
    venue: binance-usdm
    leverage: 3
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }

strategies:
  breakout:
    symbols: [BTCUSDT, ETHUSDT]
    per_symbol: true
    candles: 1m
    params: { range: 20, atr: 14, stop_atrs: 3, risk: 2, max_notional: 1500 }   # risk is in USDT
    script: breakout.rhai
