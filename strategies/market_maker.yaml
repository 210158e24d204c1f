# Quotes both sides, and leans its quotes against its inventory.
accounts:
  main:
    venue: binance-usdm
    leverage: 3
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }

strategies:
  market_maker:
    symbols: [BTCUSDT]
    # The spread is narrow so that there is something to watch. It does not cover the usual fees.
    params: { spread: 0.0001, skew: 0.0001, size: 0.005, max_inventory: 0.02, tolerance: 0.005% }
    timers: { requote: 1s }
    script: market_maker.rhai
