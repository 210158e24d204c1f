# Holds the coin on spot and is short of as much on the perpetual, to collect funding with little exposure to the price.
# Four trades' fees take many payments to earn back, and a steep rise can still liquidate the short.
accounts:
  spot:
    venue: binance-spot
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: off }
  perp:
    venue: binance-usdm
    leverage: 2
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: off }

strategies:
  carry:
    symbols: [spot:BTCUSDT, perp:BTCUSDT]
    params:
      enter: 0.00001   # rates for one funding period; the least that the synthetic market pays, so raise it for a real one
      leave: 0
      notional: 600
      patience: 20     # seconds for which the legs may differ
      rest: 3600       # seconds out of the market after a leg has failed
    timers: { check: 2s }
    risk: { max_daily_loss: 200 }   # over both legs, since one always loses what the other gains
    on_outside_fill: continue       # the script unwinds by itself
    script: carry.rhai
