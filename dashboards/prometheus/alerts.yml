# `critical` is for money at risk now, and should wake somebody. `warning` can wait for the morning.
# After a change: promtool test rules alerts.test.yml
groups:
  - name: lanyard
    rules:
      # A young bot's whole count is recent. `increase` alone would miss what it raised before its first scrape, such as
      # the differences that it found on starting.
      - record: kind:lanyard_alerts:recent
        expr: >-
          (lanyard_alerts_total > 0 and ignoring (kind) time() - lanyard_start_time_seconds < 600)
          or increase(lanyard_alerts_total[10m])

      # The process

      - alert: LanyardDown
        expr: up{job="lanyard"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          action: Read the end of its log and start it again. Its positions are still open; `lanyard flatten` works without it.

      - alert: LanyardMissing
        expr: absent(up{job="lanyard"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Prometheus knows of no bot
          action: Check that the bot is deployed, and that its scrape job is named `lanyard`.

      - alert: LanyardUnhealthy
        expr: lanyard_healthy == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot see an account or renew its countdowns"
          action: Ask its /healthz why, then check the network, the key and the venue's status page.

      - alert: LanyardRestarting
        expr: changes(lanyard_start_time_seconds[30m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in half an hour"
          action: Read its log from just before each start, and look for a memory limit or a failing liveness probe.

      - alert: LanyardStoreFailing
        expr: lanyard_store_failing == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot store its state, and refuses entries"
          action: Free space on the state folder's disk. Do not restart; the bot recovers by itself, and stores what is owed.

      - alert: LanyardJournalFailing
        expr: kind:lanyard_alerts:recent{kind="journal"} > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot write its journal"
          action: Free space on the state folder's disk, or lower `journal.max_size`. Trading goes on meanwhile.

      - alert: LanyardSlowCommits
        expr: histogram_quantile(0.9, rate(lanyard_commit_duration_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} takes {{ $value | humanizeDuration }} to store its state"
          action: Move the state folder to a faster or quieter disk. Every order waits this long, and at 1 s entries stop.

      - alert: LanyardEngineBehind
        expr: lanyard_queue_depth{queue="market"} >= 256
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is behind the market, and skips quotes"
          action: Find the slow strategy on the health dashboard and lighten its handlers, or give the bot more CPU.

      # Money

      - alert: LanyardLimitTripped
        expr: lanyard_limit_tripped == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.scope }} {{ $labels.name }} of {{ $labels.instance }} has reached {{ $labels.limit }}"
          action: See what is still open with `lanyard status`. Find the cause before `lanyard resume` starts the measure afresh.

      - alert: LanyardLimitNear
        expr: >-
          lanyard_limit_used{limit=~"max_daily_loss|max_drawdown|max_margin_ratio"} / lanyard_limit_allowed > 0.8
          and lanyard_limit_tripped == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.scope }} {{ $labels.name }} has used {{ $value | humanizePercentage }} of {{ $labels.limit }}"
          action: Look at the trading dashboard, and `lanyard pause` the strategy if the loss is not one that you expect.

      - alert: LanyardMarginCall
        expr: kind:lanyard_alerts:recent{kind="margin_call"} > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has had a margin call"
          action: Add margin at the venue or run `lanyard flatten`, now.

      - alert: LanyardNearLiquidation
        expr: lanyard_margin_ratio > 0.8
        labels: { severity: critical }
        annotations:
          summary: "The margin ratio of {{ $labels.account }} is {{ $value | humanizePercentage }}, and 100% liquidates"
          action: Add margin at the venue or run `lanyard flatten`, now. Then set `max_margin_ratio`.

      - alert: LanyardUnprotected
        expr: kind:lanyard_alerts:recent{kind="unprotected"} > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} could not place a stop or an exit"
          action: The log names the position. Check at the venue that it has its stop, and close it if not.

      # The books

      - alert: LanyardUnknownOrders
        expr: lanyard_open_orders{status="unknown"} > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.strategy }} cannot learn what became of an order"
          action: Look up the id from `lanyard status` at the venue. Do not place it again; the bot keeps asking.

      - alert: LanyardBooksDiffered
        expr: kind:lanyard_alerts:recent{kind=~"difference|outside_fill"} > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} found what it had not done on an account ({{ $labels.kind }})"
          action: The log says what. Find who else trades there, or whether it was a liquidation, before `lanyard resume`.

      - alert: LanyardNotReconciled
        expr: lanyard_reconciled == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.account }} is not reconciled, so entries are refused"
          action: Look in the log for reads of the account that fail, and compare `lanyard status` with the venue.

      - alert: LanyardOrdersRejected
        expr: increase(lanyard_rejections_total{reason!~"post_only|not_filled"}[15m]) > 5
        labels: { severity: warning }
        annotations:
          summary: "The orders of {{ $labels.strategy }} keep being rejected as {{ $labels.reason }}"
          action: Read the venue's words in the log, and mend the size, the margin or the key's rights.

      # The link to the venue

      - alert: LanyardCountdownFailed
        expr: kind:lanyard_alerts:recent{kind="countdown"} > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} could not renew a countdown, or let one lapse"
          action: A lapse cancels every order on the symbol, so check at the venue that your stops are there.

      - alert: LanyardUnwatched
        expr: lanyard_countdown_cover{cover="unwatched"} == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Entries rest on {{ $labels.symbol }} with nothing to cancel them if the bot dies"
          action: Start `lanyard watchdog`, and check that it can reach the bot's address.

      - alert: LanyardMarketStreamDown
        expr: lanyard_stream_up{stream="market"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.account }} gets no market data, so its scripts cannot react"
          action: Check the network and the venue's status page. Only exits that rest at the venue are working.

      - alert: LanyardDataStale
        expr: lanyard_limit_used{limit="max_data_age"} >= lanyard_limit_allowed
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The prices of {{ $labels.scope }} {{ $labels.name }} are too old for entries"
          action: Find the symbol on the health dashboard. If its market is only thin, raise `max_data_age`.

      - alert: LanyardReconnecting
        expr: increase(lanyard_reconnects_total[15m]) > 10
        labels: { severity: warning }
        annotations:
          summary: "The streams of {{ $labels.account }} keep ending"
          action: The log says why each ended. Check the network, and any proxy's limit on idle connections.

      - alert: LanyardClockOff
        expr: abs(lanyard_clock_offset_seconds) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The clock of {{ $labels.instance }} is {{ $value | humanizeDuration }} from the venue's"
          action: Requests are corrected for it, but logs are not. Turn on time synchronisation, then restart the bot.

      - alert: LanyardBudgetLow
        expr: max_over_time(lanyard_request_budget_used[2m]) / lanyard_request_budget_allowed >= 0.8
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.account }} keeps using most of its {{ $labels.budget }} budget for {{ $labels.window }}"
          action: Send fewer orders or poll less `data`, and move other programs off this address or key.

      - alert: LanyardRateLimited
        expr: kind:lanyard_alerts:recent{kind="rate_limit"} > 0
        labels: { severity: critical }
        annotations:
          summary: "A venue has barred the requests of {{ $labels.instance }}"
          action: Stop whatever else uses this address or key. Do not restart; the bot waits the bar out, and exits wait too.

      # Strategies

      - alert: LanyardScriptErrors
        expr: increase(lanyard_script_errors_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "A handler of {{ $labels.strategy }} has failed"
          action: The log names the line. Mend the script, which is reloaded when saved.

      - alert: LanyardStrategyStopped
        expr: lanyard_strategy_status{status!="active"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.strategy }} is {{ $labels.status }}"
          action: "`lanyard status` says why. Run `lanyard resume`, or silence this if you meant it."

      - alert: LanyardStrategyNotStarted
        expr: lanyard_strategy_started == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.strategy }} has not started"
          action: Look in the log for a symbol that has no prices or history, or that could not be set up.

      - alert: LanyardSignalRefused
        expr: increase(lanyard_signals_total{result!~"accepted|repeated|unknown"}[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} did not act on a signal ({{ $labels.result }})"
          action: The log says why. If the signal was yours, check that the position is what its sender believes.

      - alert: LanyardReloadRefused
        expr: kind:lanyard_alerts:recent{kind="reload_refused"} > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refused a change, and runs the older version"
          action: Run `lanyard check` and mend the files now, since the next start will read them as they are.
