# yaml-language-server: $schema=.lanyard/config.schema.json
name: "my-bot"
mode: sim   # the built-in exchange; then paper, testnet and live

accounts:
  main:
    venue: binance-usdm
    # Read only in testnet mode. Copy .env.example to .env, and put your keys there.
    testnet:
      key: ${TESTNET_KEY}
      secret: ${TESTNET_SECRET}
    leverage: 3
    risk:   # in USDT
      max_order_notional: 2000
      max_position_notional: 5000
      max_daily_loss: 200

strategies:
  trend:
    symbols: [BTCUSDT]
    candles: 1m
    params: { fast: 12, slow: 26, notional: 600 }
    protect: { stop_loss: 2% }   # held on the exchange, so it works while the bot is down
    script: strategy.rhai
