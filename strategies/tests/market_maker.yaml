tests:
  - name: moves its quotes only when the price has really moved
    given: { price: 60000 }
    events:
      - wait: 1s
        expect:
          orders: [{ tag: bid, price: 59976 }, { tag: ask, price: 60024 }]
      - price: 60002
      - wait: 1s
        expect:
          open_orders: [{ tag: bid, price: 59976 }, { tag: ask, price: 60024 }]
      - price: 60010
      - wait: 1s
        expect:
          orders: []
          open_orders: [{ tag: bid, price: 59985.9 }, { tag: ask, price: 60034.1 }]

  - name: quotes lower when it is long
    given: { price: 60000, position: 0.01 }
    events:
      - wait: 1s
    expect:
      open_orders: [{ tag: bid, price: 59964 }, { tag: ask, price: 60012 }]

  - name: only sells at its limit
    given: { price: 60000, position: 0.02 }
    events:
      - wait: 1s
    expect:
      open_orders: [{ tag: ask, price: 60000 }]
