tests:
  - name: buys one slice a minute, through a restart, and then stops
    given:
      params: { goal: 0.015, slices: 3 }
    events:
      - expect: { orders: [{ side: buy, qty: 0.005 }] }
      - wait: 30s
      - restart
      - expect: { orders: [] }
      - wait: 30s
        expect: { position: 0.01 }
      - wait: 10m
        expect:
          orders: [{ side: buy, qty: 0.005 }]
          logs: has reached 0.015

  - name: makes up for a slice that was refused
    given:
      params: { goal: -0.015, slices: 3 }
    events:
      - pause
      - wait: 1m
        expect: { refusals: paused, position: -0.005 }
      - resume
      - wait: 1m
        expect: { orders: [{ side: sell, qty: 0.01 }] }
