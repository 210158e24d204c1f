tests:
  - name: goes long in a rising market, once
    given:
      history: [{ open: 59000, close: 60000, bars: 30 }]
    events:
      - candle: [60050, 60100]
    expect:
      orders: [{ side: buy, qty: 0.01 }]
      state: { fills: 1 }

  - name: closes before it turns short
    given:
      history: [{ open: 61000, close: 60000, bars: 30 }]
      position: 0.01
    events:
      - candle: 59950
    expect:
      orders:
        - { side: sell, qty: 0.01, reduce_only: true }
        - { side: sell, qty: 0.01, reduce_only: false }
      position: -0.01

  - name: waits until its averages are warm
    events:
      - candle: { open: 60000, close: 60500, bars: 25 }
        expect: { orders: [] }
      - candle: 60600
        expect: { position: 0.01 }

  - name: gets out on a margin call
    given: { position: 0.01 }
    events: [margin_call]
    expect: { position: 0, status: paused }
