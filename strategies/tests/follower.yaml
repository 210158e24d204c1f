tests:
  - name: goes long, turns short and gets out, with a stop all the while
    given: { price: 60000 }
    events:
      - signal: { position: long, ticker: BTCUSDT.P }
        expect: { orders: [{ side: buy, qty: 0.01 }], protect: { stop_loss: 57000 } }
      - signal: { action: SELL }
        expect: { position: -0.01, protect: { stop_loss: 63000 } }
      - signal: { action: buy, position: flat }
        expect: { position: 0, protect: {} }

  - name: never adds to a position, and takes an id once, over a restart too
    events:
      - signal: { id: first, position: long }
      - signal: { id: second, position: long }
        expect: { orders: [{ side: buy, qty: 0.01 }] }
      - signal: { id: third, position: flat }
        expect: { position: 0 }
      - restart
      - signal: { id: first, position: long }
        expect: { orders: [] }

  - name: only gets out on a short signal, where it may not go short
    given: { params: { shorts: false }, position: 0.01 }
    events:
      - signal: { position: short }
        expect: { position: 0 }

  - name: does nothing on a word that it does not know, or on an old signal
    given: { time: "2024-06-01T12:00:00Z" }
    events:
      - signal: { action: hodl }
        expect: { orders: [], errors: is not a side }
      - signal: { position: long, time: "2024-06-01T11:58:00Z" }
        expect: { orders: [] }
