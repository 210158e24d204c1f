tests:
  - name: buys a breakout, raises its stop, and is stopped out
    given:
      params: { atr: 1 }
      history: &range [{ open: 60000, close: 60000, wick: 20, bars: 21 }]
    events:
      - candle: 60010
        expect: { orders: [] }
      - candle: 60060
        expect:
          orders: [{ side: buy, qty: 0.013 }]
          protect: { stop_loss: 59910 }
      - candle: 60090
        expect: { protect: { stop_loss: 60000 } }
      - candle: 60050
        expect: { protect: { stop_loss: 60000 } }
      - price: 59990
        expect:
          fills: [{ side: sell, qty: 0.013, cause: stop_loss }]
          protect: {}

  - name: sells a breakdown, no larger than its cap
    given:
      params: { atr: 1, risk: 100 }
      history: *range
    events:
      - candle: 59900
    expect:
      position: -0.025
      protect: { stop_loss: 60200 }
