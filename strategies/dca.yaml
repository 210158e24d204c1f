# Buys a fixed amount on a schedule, and takes its profit above the average price.
accounts:
  main:
    venue: binance-usdm
    leverage: 3
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }

strategies:
  dca:
    symbols: [BTCUSDT]
    params: { amount: 200, budget: 2000 }   # in USDT
    timers: { buy: "0 * * * *" }            # on the hour
    protect: { take_profit: 3% }
    script: dca.rhai
