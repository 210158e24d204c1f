# Fades an extreme RSI, and leaves when it is back in the middle. It needs no script.
accounts:
  main:
    venue: binance-usdm
    leverage: 3
    risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 200 }

strategies:
  rsi_reversion:
    symbols: [BTCUSDT]
    candles: 1m
    params: { period: 14, oversold: 30, overbought: 70, notional: 600 }
    protect: { stop_loss: 2% }
    rules:
      # A rule on candles fires when its condition turns true, not for as long as it is.
      - name: buy oversold
        event: candle
        when: rsi(params.period) < params.oversold
        then: target(qty_for(params.notional))
        cooldown: 15m

      - name: sell overbought
        event: candle
        when: rsi(params.period) > params.overbought
        then: target(-qty_for(params.notional))
        cooldown: 15m

      - name: leave at the middle
        event: candle
        when: position().qty * (rsi(params.period) - 50) > 0
        then: close()
