accounts:
  main: { venue: binance-usdm }

strategies:
  trend:
    symbols: [BTCUSDT]
    candles: 1m
    params: { fast: 12, slow: 26, size: 0.01 }
    rules:
      - event: candle
        when: ema(params.fast) > ema(params.slow)
        then: target(params.size)
      - event: candle
        when: ema(params.fast) < ema(params.slow)
        then: close()
