tests:
  - name: is short while longs pay, and leaves when the rate fades
    given: { price: 60000 }
    events:
      - mark: { funding_rate: 0.00003 }
        expect: { orders: [] }
      - mark: { funding_rate: 0.0003 }
        expect: { position: -0.01, protect: { stop_loss: 60600 } }
      - mark: { funding_rate: 0.00003 }
        expect: { orders: [] }
      - mark: { funding_rate: 0 }
        expect: { position: 0 }

  - name: stays out after a stop, until the next payment
    given: { price: 60000 }
    events:
      - mark: { funding_rate: -0.0003 }
      - price: 59000
      - wait: 7h
        expect: { position: 0 }
      - wait: 1h
        expect: { position: 0.01 }
