# Follows TradingView's alerts, or any other sender's. Try it with:
#   curl 127.0.0.1:9465/signal/follower -d '{"secret": "change-me-before-trading", "position": "long"}'
signal_listen: 127.0.0.1:9465
accounts:
  main:
    venue: binance-usdm
    leverage: 3
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }

strategies:
  follower:
    symbols: [BTCUSDT]
    signal:
      secret: ${SIGNAL_SECRET:-change-me-before-trading}   # this default is refused on testnet and live
      max_age: 1m
    params: { size: 0.01, shorts: true }
    protect: { stop_loss: 5% }   # for when the signal to get out never comes
    script: follower.rhai
