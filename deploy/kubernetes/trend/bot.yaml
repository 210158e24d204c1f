name: trend
mode: sim   # then testnet, with the Secret `keys`

accounts:
  main:
    venue: binance-usdm
    testnet:
      key: ${TESTNET_KEY}
      secret: ${TESTNET_SECRET}
    leverage: 3
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }

strategies:
  trend:
    symbols: [BTCUSDT]
    candles: 1m
    params: { fast: 12, slow: 26, size: 0.01 }
    script: strategy.rhai
