tests:
  - name: buys each hour, and its target follows the average
    given: { price: 50000 }
    events:
      - wait: 1h
        expect:
          orders: [{ side: buy, qty: 0.004 }]
          protect: { take_profit: 51500 }
      - price: 40000
      - wait: 1h
        expect:
          orders: [{ side: buy, qty: 0.005 }]
          protect: { take_profit: 45777.8 }
      - price: 46000
        expect:
          fills: [{ side: sell, qty: 0.009, cause: take_profit }]

  - name: stops at its budget
    given:
      params: { budget: 450 }
      price: 50000
    events:
      - wait: 5h
    expect: { position: 0.008, logs: is spent }
