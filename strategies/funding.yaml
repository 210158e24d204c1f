# Takes the side that is paid funding. It is not hedged, so the price can cost far more than funding pays.
accounts:
  main:
    venue: binance-usdm
    leverage: 3
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }

strategies:
  funding:
    symbols: [BTCUSDT]
    params: { enter: 0.00005, leave: 0.00001, notional: 600 }   # rates for one funding period
    protect: { stop_loss: 1% }
    script: funding.rhai
