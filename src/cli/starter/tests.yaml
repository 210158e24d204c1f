# yaml-language-server: $schema=../.lanyard/tests.schema.json
tests:
  - name: buys in a rising market, and sets its stop
    given:
      history: [{ open: 57000, close: 60000, bars: 30 }]
    events:
      - price: 60000
    expect:
      orders: [{ side: buy, qty: 0.01 }]
      protect: { stop_loss: 58800 }
      state: { direction: 1 }

  - name: stays out after its stop has fired
    given:
      history: [{ open: 57000, close: 60000, bars: 30 }]
      position: { qty: 0.01, entry: 60000 }
      state: { direction: 1 }
    events:
      - price: [58700, 58600]
    expect:
      fills: [{ side: sell, price: 58700, cause: stop_loss }]
      orders: []
      position: 0

  - name: is refused an order above the limit
    given:
      params: { notional: 3000 }
      history: [{ open: 57000, close: 60000, bars: 30 }]
    events:
      - price: 60000
    expect:
      refusals: [max_order_notional]
      position: 0
