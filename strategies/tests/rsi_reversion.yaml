tests:
  - name: buys when the RSI falls under 30, and leaves above 50
    given:
      history: &choppy [60000, 60100, 60000, 60100, 60000, 60100, 60000, 60100, 60000, 60100, 60000, 60100, 60000, 60100, 60000]
    events:
      - candle: [60050, 59000]
        expect:
          orders: [{ side: buy, qty: 0.01 }]
          protect: { stop_loss: 57820 }
      - candle: 58900
        expect: { orders: [] }
      - candle: 60500
        expect: { position: 0, protect: {} }

  - name: sells when it rises over 70
    given: { history: *choppy }
    events:
      - candle: [60050, 61000]
    expect: { position: -0.009 }

  - name: does not chase a market that was oversold from the start
    given:
      history: [{ open: 62000, close: 60000, bars: 20 }]
    events:
      - candle: [59900, 59800]
    expect: { orders: [] }
