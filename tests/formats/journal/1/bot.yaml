name: bot
mode: testnet
accounts:
  main:
    venue: binance-usdm
    testnet:
      key: ${KEY}
      secret: ${SECRET}
      urls: { rest: "http://${EXCHANGE}", stream: "ws://${EXCHANGE}" }
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }
strategies:
  it:
    symbols: [BTCUSDT]
    candles: 1mo
    params: { size: 0.01 }
    timers: { turn: 500ms }
    protect: { stop_loss: 2% }
    script: it.rhai
    rules:
      - { name: leave, event: trade, when: event.price > 50500, then: close() }
