# `stored/` was written by this config, and ended by kill -9 three seconds in. Never write it again.
name: format-1-rules
accounts:
  main: { venue: binance-usdm }
strategies:
  it:
    symbols: [BTCUSDT]
    per_symbol: true
    state: { entries: 0, rang: 0 }
    protect: { stop_loss: 10% }
    rules:
      - name: enter
        event: mark
        fire: once
        then: |
          buy(0.01, #{ protect: #{ stop_loss: 50000, trail: "20%", take_profit: #{ distance: 30000 } } });
          after("1m", "later");
          this.entries += 1;
      - { name: ring, event: timer, then: this.rang += 1 }
