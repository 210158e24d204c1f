tests:
  - name: halves every position on a margin call, a manual one too
    strategy: margin_guard
    given:
      balance: 10000
      symbols:
        ETHUSDT: { position: -2 }
    events: [margin_call]
    expect:
      fills:
        - { symbol: BTCUSDT, side: sell, qty: 0.3, cause: guard }
        - { symbol: ETHUSDT, side: buy, qty: 1, cause: guard }
      logs: cutting ETHUSDT because of a margin call

  - name: cuts until the ratio is under its limit
    strategy: margin_guard
    events:
      - wait: 1m
    expect:
      orders: [{ side: sell, qty: 0.3, reduce_only: true }]

  - name: pauses the owner of a position that it cuts
    strategy: reckless
    events:
      - wait: 5s
    expect: { status: paused, position: 0.3 }
