name: lift
mode: testnet

accounts:
  main:
    venue: binance-usdm
    testnet:
      key: ${KEY}
      secret: ${SECRET}
      urls: { rest: "http://${EXCHANGE}", stream: "ws://${EXCHANGE}" }
    risk: { max_order_notional: 2000, max_position_notional: 5000000, max_daily_loss: 100000 }

strategies:
  lift:
    symbols: [BTCUSDT]
    script: lift.rhai
