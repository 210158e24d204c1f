tests:
  - name: moves its quotes only when the price has really moved
    given: { price: 60000 }
    events:
      - wait: 1s
        expect:
          orders: [{ tag: bid, price: 59994 }, { tag: ask, price: 60006 }]
      - price: 60002
      - wait: 1s
        expect:
          open_orders: [{ tag: bid, price: 59994 }, { tag: ask, price: 60006 }]
      - price: 60005
      - wait: 1s
        expect:
          orders: []
          open_orders: [{ tag: bid, price: 59998.9 }, { tag: ask, price: 60011.1 }]

  - name: quotes lower when it is long
    given: { price: 60000, position: 0.01 }
    events:
      - wait: 1s
    expect:
      open_orders: [{ tag: bid, price: 59991 }, { tag: ask, price: 60003 }]

  - name: only sells at its limit
    given: { price: 60000, position: 0.02 }
    events:
      - wait: 1s
    expect:
      open_orders: [{ tag: ask, price: 60000 }]
