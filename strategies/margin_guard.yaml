# A guard that cuts every position on the account, whoever opened it, when margin runs short.
accounts:
  main:
    venue: binance-usdm
    sim: { balance: 1000 }
    leverage: 50

strategies:
  margin_guard:
    role: guard
    params: { keep: 0.5, max_ratio: 0.1 }   # liquidation comes at a ratio of 1
    timers: { check: 5s }
    script: margin_guard.rhai

  # Only here to give the guard something to do. The guard's fill pauses it, so it does not buy back.
  reckless:
    symbols: [BTCUSDT]
    rules:
      - { event: start, then: target(0.6) }
