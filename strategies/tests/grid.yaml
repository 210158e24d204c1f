tests:
  - name: answers a fill with one order a step away
    given:
      params: { levels: 2 }
      price: 60000
    events:
      - expect:
          orders:
            - { side: buy, price: 59880 }
            - { side: buy, price: 59940 }
            - { side: sell, price: 60060 }
            - { side: sell, price: 60120 }
      - price: 59930
        expect:
          orders: [{ side: sell, price: 60000 }]
          position: 0.005
      - price: 60010
        expect:
          orders: [{ side: buy, price: 59940 }]
          position: 0

  - name: keeps its place and its orders over a restart
    given:
      params: { levels: 1 }
      price: 60000
    events:
      - price: 59930
        expect: { position: 0.005 }
      - restart
    expect:
      orders: []
      open_orders: [{ side: sell, price: 60000 }, { side: sell, price: 60060 }]
      state: { anchor: 60000, level: -1 }
