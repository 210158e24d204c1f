tests:
  - name: buys the coin, shorts as much, and leaves when shorts have to pay
    given: { price: 60000 }
    events:
      - mark: { funding_rate: 0.000005 }
      - wait: 1m
        expect: { orders: [] }
      - mark: { funding_rate: 0.0003 }
      - wait: 9h
        expect:
          orders: [{ account: spot, side: buy, qty: 0.01 }, { account: perp, side: sell, qty: 0.01 }]
      - restart
      - mark: { funding_rate: -0.0001 }
      - wait: 1m
        expect:
          orders: [{ account: spot, side: sell }, { account: perp, side: buy, qty: 0.01 }]
          position: 0

  - name: sells the coin again when the short cannot be opened, and rests
    given: { price: 60000, balance: { perp: 10 } }
    events:
      - mark: { funding_rate: 0.0003 }
      - wait: 15s
        expect: { position: 0.009995 }
      - wait: 15s
        expect: { position: 0, logs: "the short could not be opened" }
      - wait: 50m
        expect: { orders: [] }

  - name: opens no short when the coin cannot be bought
    given: { price: 60000, balance: { spot: 10 } }
    events:
      - mark: { funding_rate: 0.0003 }
      - wait: 1m
        expect: { orders: [{ account: spot }], fills: [], logs: "the coin could not be bought" }

  - name: sells the coin when somebody closes the short
    given:
      price: 60000
      state: { is_on: true }
      position: 0.01
      symbols: { "perp:BTCUSDT": { position: -0.01, price: 60000 } }
    events:
      - mark: { funding_rate: 0.0003 }
      - { symbol: "perp:BTCUSDT", manual: { side: buy, qty: 0.01 } }
    expect:
      orders: [{ account: spot, side: sell, qty: 0.01 }]
      position: 0
