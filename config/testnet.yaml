# Real orders for play money on Binance's demo exchange:  lanyard run config/testnet.yaml
name: testnet-trend   # marks this bot's orders, so keep it for as long as any of them is open
mode: testnet

accounts:
  main:
    venue: binance-usdm
    testnet:
      # Make these at demo.binance.com. Export them, or put them in a .env file beside this one.
      key: ${TESTNET_KEY}
      secret: ${TESTNET_SECRET}
    leverage: 3
    risk:
      max_order_notional: 2000
      max_position_notional: 5000
      max_daily_loss: 200

strategies:
  trend:
    symbols: [BTCUSDT]
    candles: 1m
    params: { fast: 12, slow: 26, size: 0.01 }
    timers: { report: 15m }
    script: ../strategies/ema_cross.rhai
