# promtool test rules alerts.test.yml
# Each series has a value a minute. Every alert is shown both quiet and firing, with the labels that it carries.
rule_files:
  - alerts.yml

tests:
  - name: LanyardDown, one missed scrape is forgiven
    interval: 1m
    input_series:
      - { series: 'up{job="lanyard", instance="a"}', values: 1 0 1 0 0 }
      - { series: 'up{job="other", instance="b"}', values: 0x4 }
    promql_expr_test:
      - expr: &LanyardDown >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardDown", alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: *LanyardDown
        eval_time: 4m
        exp_samples: [{ labels: '{severity="critical", job="lanyard", instance="a"}', value: 1 }]

  - name: LanyardMissing
    interval: 1m
    input_series:
      - { series: 'up{job="lanyard"}', values: 1 stale }
    promql_expr_test:
      - expr: &LanyardMissing >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardMissing", alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: *LanyardMissing
        eval_time: 6m
        exp_samples: [{ labels: '{severity="critical", job="lanyard"}', value: 1 }]

  - name: LanyardUnhealthy
    interval: 1m
    input_series:
      - { series: 'lanyard_healthy', values: 0 1 0 0 }
    promql_expr_test:
      - expr: &LanyardUnhealthy >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardUnhealthy", alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *LanyardUnhealthy
        eval_time: 3m
        exp_samples: [{ labels: '{severity="critical"}', value: 1 }]

  - name: LanyardRestarting
    interval: 1m
    input_series:
      - { series: 'lanyard_start_time_seconds', values: 0 60 120 180 }
    promql_expr_test:
      - expr: &LanyardRestarting >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardRestarting", alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *LanyardRestarting
        eval_time: 3m
        exp_samples: [{ labels: '{severity="warning"}', value: 1 }]

  - name: LanyardStoreFailing
    interval: 1m
    input_series:
      - { series: 'lanyard_store_failing', values: 1 0 1 1 0 }
    promql_expr_test:
      - expr: &LanyardStoreFailing >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardStoreFailing", alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *LanyardStoreFailing
        eval_time: 3m
        exp_samples: [{ labels: '{severity="critical"}', value: 1 }]
      - { expr: *LanyardStoreFailing, eval_time: 4m, exp_samples: [] }

  - name: LanyardJournalFailing
    interval: 1m
    input_series:
      - { series: 'lanyard_alerts_total{kind="journal"}', values: 0x4 1x20 }
      - { series: 'lanyard_alerts_total{kind="notify"}', values: 0 1x20 }
    promql_expr_test:
      - expr: &LanyardJournalFailing >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardJournalFailing", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: *LanyardJournalFailing
        eval_time: 5m
        exp_samples: [{ labels: '{severity="warning", kind="journal"}', value: 1 }]
      - { expr: *LanyardJournalFailing, eval_time: 16m, exp_samples: [] }

  - name: LanyardSlowCommits
    interval: 1m
    input_series:
      - { series: 'lanyard_commit_duration_seconds_bucket{le="0.25"}', values: 0+60x10 600x15 }
      - { series: 'lanyard_commit_duration_seconds_bucket{le="0.5"}', values: 0+60x26 }
      - { series: 'lanyard_commit_duration_seconds_bucket{le="+Inf"}', values: 0+60x26 }
    promql_expr_test:
      - expr: &LanyardSlowCommits >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardSlowCommits", alertstate="firing"})
        eval_time: 20m
        exp_samples: []
      - expr: *LanyardSlowCommits
        eval_time: 23m
        exp_samples: [{ labels: '{severity="warning"}', value: 1 }]

  - name: LanyardEngineBehind
    interval: 1m
    input_series:
      - { series: 'lanyard_queue_depth{queue="market"}', values: 900 255 256 300 }
      - { series: 'lanyard_queue_depth{queue="answers"}', values: 300x3 }
    promql_expr_test:
      - expr: &LanyardEngineBehind >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardEngineBehind", alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *LanyardEngineBehind
        eval_time: 3m
        exp_samples: [{ labels: '{severity="warning", queue="market"}', value: 1 }]

  - name: LanyardLimitTripped
    interval: 1m
    input_series:
      - { series: 'lanyard_limit_tripped{scope="account", name="main", limit="max_drawdown"}', values: 0 1 }
    promql_expr_test:
      - expr: &LanyardLimitTripped >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardLimitTripped", alertstate="firing"})
        eval_time: 0m
        exp_samples: []
      - expr: *LanyardLimitTripped
        eval_time: 1m
        exp_samples: [{ labels: '{severity="critical", scope="account", name="main", limit="max_drawdown"}', value: 1 }]

  - name: LanyardLimitNear, only for a breaker that has yet to trip
    interval: 1m
    input_series:
      - { series: 'lanyard_limit_used{scope="account", name="main", limit="max_daily_loss"}', values: 80 80 81 90 100 }
      - { series: 'lanyard_limit_allowed{scope="account", name="main", limit="max_daily_loss"}', values: 100x4 }
      - { series: 'lanyard_limit_tripped{scope="account", name="main", limit="max_daily_loss"}', values: 0x3 1 }
      - { series: 'lanyard_limit_used{scope="account", name="main", limit="max_positions"}', values: 1x4 }
      - { series: 'lanyard_limit_allowed{scope="account", name="main", limit="max_positions"}', values: 1x4 }
      - { series: 'lanyard_limit_tripped{scope="account", name="main", limit="max_positions"}', values: 0x4 }
    promql_expr_test:
      - expr: &LanyardLimitNear >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardLimitNear", alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *LanyardLimitNear
        eval_time: 3m
        exp_samples: [{ labels: '{severity="warning", scope="account", name="main", limit="max_daily_loss"}', value: 1 }]
      - { expr: *LanyardLimitNear, eval_time: 4m, exp_samples: [] }

  - name: LanyardMarginCall
    interval: 1m
    input_series:
      - { series: 'lanyard_alerts_total{kind="margin_call"}', values: 0x4 1x20 }
      - { series: 'lanyard_alerts_total{kind="breach"}', values: 0 1x20 }
    promql_expr_test:
      - expr: &LanyardMarginCall >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardMarginCall", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: *LanyardMarginCall
        eval_time: 5m
        exp_samples: [{ labels: '{severity="critical", kind="margin_call"}', value: 1 }]
      - { expr: *LanyardMarginCall, eval_time: 16m, exp_samples: [] }

  - name: LanyardNearLiquidation
    interval: 1m
    input_series:
      - { series: 'lanyard_margin_ratio{account="main"}', values: 0.8 0.81 }
    promql_expr_test:
      - expr: &LanyardNearLiquidation >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardNearLiquidation", alertstate="firing"})
        eval_time: 0m
        exp_samples: []
      - expr: *LanyardNearLiquidation
        eval_time: 1m
        exp_samples: [{ labels: '{severity="critical", account="main"}', value: 1 }]

  - name: LanyardUnprotected
    interval: 1m
    input_series:
      - { series: 'lanyard_alerts_total{kind="unprotected"}', values: 0x4 1x20 }
      - { series: 'lanyard_alerts_total{kind="request_failed"}', values: 0 1x20 }
    promql_expr_test:
      - expr: &LanyardUnprotected >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardUnprotected", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: *LanyardUnprotected
        eval_time: 5m
        exp_samples: [{ labels: '{severity="critical", kind="unprotected"}', value: 1 }]
      - { expr: *LanyardUnprotected, eval_time: 16m, exp_samples: [] }

  - name: LanyardUnknownOrders
    interval: 1m
    input_series:
      - { series: 'lanyard_open_orders{strategy="it", status="unknown"}', values: 1 0 1 1 1 }
      - { series: 'lanyard_open_orders{strategy="it", status="open"}', values: 3x4 }
    promql_expr_test:
      - expr: &LanyardUnknownOrders >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardUnknownOrders", alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: *LanyardUnknownOrders
        eval_time: 4m
        exp_samples: [{ labels: '{severity="critical", strategy="it", status="unknown"}', value: 1 }]

  - name: LanyardBooksDiffered
    interval: 1m
    input_series:
      - { series: 'lanyard_alerts_total{kind="outside_fill"}', values: 0x4 1x20 }
      - { series: 'lanyard_alerts_total{kind="notify"}', values: 0 1x20 }
    promql_expr_test:
      - expr: &LanyardBooksDiffered >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardBooksDiffered", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: *LanyardBooksDiffered
        eval_time: 5m
        exp_samples: [{ labels: '{severity="warning", kind="outside_fill"}', value: 1 }]
      - { expr: *LanyardBooksDiffered, eval_time: 16m, exp_samples: [] }

  - name: LanyardBooksDiffered, also for a difference found before the first scrape
    interval: 1m
    input_series:
      - { series: 'lanyard_alerts_total{kind="difference"}', values: _ 1x12 }
      - { series: 'lanyard_start_time_seconds', values: _ 55x12 }
    promql_expr_test:
      - expr: &LanyardBooksDifferedAtStart >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardBooksDiffered", alertstate="firing"})
        eval_time: 1m
        exp_samples: [{ labels: '{severity="warning", kind="difference"}', value: 1 }]
      - { expr: *LanyardBooksDifferedAtStart, eval_time: 12m, exp_samples: [] }

  - name: LanyardNotReconciled
    interval: 1m
    input_series:
      - { series: 'lanyard_reconciled{account="main"}', values: 1 0x6 }
    promql_expr_test:
      - expr: &LanyardNotReconciled >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardNotReconciled", alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: *LanyardNotReconciled
        eval_time: 6m
        exp_samples: [{ labels: '{severity="warning", account="main"}', value: 1 }]

  - name: LanyardOrdersRejected, but not for what a quoting strategy expects
    interval: 1m
    input_series:
      - { series: 'lanyard_rejections_total{strategy="it", reason="filter"}', values: 0x15 2+2x3 }
      - { series: 'lanyard_rejections_total{strategy="it", reason="post_only"}', values: 0+50x19 }
    promql_expr_test:
      - expr: &LanyardOrdersRejected >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardOrdersRejected", alertstate="firing"})
        eval_time: 17m
        exp_samples: []
      - expr: *LanyardOrdersRejected
        eval_time: 19m
        exp_samples: [{ labels: '{severity="warning", strategy="it", reason="filter"}', value: 1 }]

  - name: LanyardCountdownFailed
    interval: 1m
    input_series:
      - { series: 'lanyard_alerts_total{kind="countdown"}', values: 0x4 1x20 }
      - { series: 'lanyard_alerts_total{kind="watchdog"}', values: 0 1x20 }
    promql_expr_test:
      - expr: &LanyardCountdownFailed >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardCountdownFailed", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: *LanyardCountdownFailed
        eval_time: 5m
        exp_samples: [{ labels: '{severity="warning", kind="countdown"}', value: 1 }]
      - { expr: *LanyardCountdownFailed, eval_time: 16m, exp_samples: [] }

  - name: LanyardUnwatched
    interval: 1m
    input_series:
      - { series: 'lanyard_countdown_cover{symbol="BTCUSDT", cover="unwatched"}', values: 1x2 }
      - { series: 'lanyard_countdown_cover{symbol="ETHUSDT", cover="watchdog"}', values: 1x2 }
    promql_expr_test:
      - expr: &LanyardUnwatched >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardUnwatched", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *LanyardUnwatched
        eval_time: 2m
        exp_samples: [{ labels: '{severity="warning", symbol="BTCUSDT", cover="unwatched"}', value: 1 }]

  - name: LanyardMarketStreamDown
    interval: 1m
    input_series:
      - { series: 'lanyard_stream_up{account="main", stream="market"}', values: 1 0 0 0 }
      - { series: 'lanyard_stream_up{account="main", stream="user"}', values: 0x3 }
    promql_expr_test:
      - expr: &LanyardMarketStreamDown >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardMarketStreamDown", alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *LanyardMarketStreamDown
        eval_time: 3m
        exp_samples: [{ labels: '{severity="critical", account="main", stream="market"}', value: 1 }]

  - name: LanyardDataStale
    interval: 1m
    input_series:
      - { series: 'lanyard_limit_used{scope="account", name="main", limit="max_data_age"}', values: 29 30x6 }
      - { series: 'lanyard_limit_allowed{scope="account", name="main", limit="max_data_age"}', values: 30x7 }
    promql_expr_test:
      - expr: &LanyardDataStale >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardDataStale", alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: *LanyardDataStale
        eval_time: 6m
        exp_samples: [{ labels: '{severity="warning", scope="account", name="main", limit="max_data_age"}', value: 1 }]

  - name: LanyardReconnecting
    interval: 1m
    input_series:
      - { series: 'lanyard_reconnects_total{account="main"}', values: 0x15 3 12 }
    promql_expr_test:
      - expr: &LanyardReconnecting >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardReconnecting", alertstate="firing"})
        eval_time: 16m
        exp_samples: []
      - expr: *LanyardReconnecting
        eval_time: 17m
        exp_samples: [{ labels: '{severity="warning", account="main"}', value: 1 }]

  - name: LanyardClockOff, behind as well as ahead
    interval: 1m
    input_series:
      - { series: 'lanyard_clock_offset_seconds{account="main"}', values: 0.9 -1.5x16 }
    promql_expr_test:
      - expr: &LanyardClockOff >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardClockOff", alertstate="firing"})
        eval_time: 15m
        exp_samples: []
      - expr: *LanyardClockOff
        eval_time: 16m
        exp_samples: [{ labels: '{severity="warning", account="main"}', value: 1 }]

  - name: LanyardBudgetLow, although each window starts afresh
    interval: 1m
    input_series:
      - series: lanyard_request_budget_used{account="main", budget="orders", window="10s"}
        values: 100 240 3 240 3 240 3
      - { series: 'lanyard_request_budget_allowed{account="main", budget="orders", window="10s"}', values: 300x6 }
    promql_expr_test:
      - expr: &LanyardBudgetLow >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardBudgetLow", alertstate="firing"})
        eval_time: 5m
        exp_samples: []
      - expr: *LanyardBudgetLow
        eval_time: 6m
        exp_samples: [{ labels: '{severity="warning", account="main", budget="orders", window="10s"}', value: 1 }]

  - name: LanyardRateLimited
    interval: 1m
    input_series:
      - { series: 'lanyard_alerts_total{kind="rate_limit"}', values: 0x4 1x20 }
      - { series: 'lanyard_alerts_total{kind="request_failed"}', values: 0 1x20 }
    promql_expr_test:
      - expr: &LanyardRateLimited >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardRateLimited", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: *LanyardRateLimited
        eval_time: 5m
        exp_samples: [{ labels: '{severity="critical", kind="rate_limit"}', value: 1 }]
      - { expr: *LanyardRateLimited, eval_time: 16m, exp_samples: [] }

  - name: LanyardScriptErrors
    interval: 1m
    input_series:
      - { series: 'lanyard_script_errors_total{strategy="it"}', values: 2 2 3x15 }
    promql_expr_test:
      - expr: &LanyardScriptErrors >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardScriptErrors", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *LanyardScriptErrors
        eval_time: 2m
        exp_samples: [{ labels: '{severity="warning", strategy="it"}', value: 1 }]
      - { expr: *LanyardScriptErrors, eval_time: 13m, exp_samples: [] }

  - name: LanyardStrategyStopped
    interval: 1m
    input_series:
      - { series: 'lanyard_strategy_status{strategy="it", status="paused"}', values: 1x15 }
      - { series: 'lanyard_strategy_status{strategy="it", status="halted"}', values: 0x15 }
      - { series: 'lanyard_strategy_status{strategy="other", status="active"}', values: 1x15 }
    promql_expr_test:
      - expr: &LanyardStrategyStopped >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardStrategyStopped", alertstate="firing"})
        eval_time: 14m
        exp_samples: []
      - expr: *LanyardStrategyStopped
        eval_time: 15m
        exp_samples: [{ labels: '{severity="warning", strategy="it", status="paused"}', value: 1 }]

  - name: LanyardStrategyNotStarted
    interval: 1m
    input_series:
      - { series: 'lanyard_strategy_started{strategy="it"}', values: 0x10 1 }
    promql_expr_test:
      - expr: &LanyardStrategyNotStarted >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardStrategyNotStarted", alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: *LanyardStrategyNotStarted
        eval_time: 10m
        exp_samples: [{ labels: '{severity="warning", strategy="it"}', value: 1 }]
      - { expr: *LanyardStrategyNotStarted, eval_time: 11m, exp_samples: [] }

  - name: LanyardSignalRefused
    interval: 1m
    input_series:
      - { series: 'lanyard_signals_total{result="stale"}', values: 0 0 1 }
      - { series: 'lanyard_signals_total{result="repeated"}', values: 0 1 2 }
    promql_expr_test:
      - expr: &LanyardSignalRefused >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardSignalRefused", alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *LanyardSignalRefused
        eval_time: 2m
        exp_samples: [{ labels: '{severity="warning", result="stale"}', value: 1 }]

  - name: LanyardReloadRefused
    interval: 1m
    input_series:
      - { series: 'lanyard_alerts_total{kind="reload_refused"}', values: 0x4 1x20 }
      - { series: 'lanyard_alerts_total{kind="notify"}', values: 0 1x20 }
    promql_expr_test:
      - expr: &LanyardReloadRefused >-
          sum without (alertname, alertstate) (ALERTS{alertname="LanyardReloadRefused", alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: *LanyardReloadRefused
        eval_time: 5m
        exp_samples: [{ labels: '{severity="warning", kind="reload_refused"}', value: 1 }]
      - { expr: *LanyardReloadRefused, eval_time: 16m, exp_samples: [] }
