global:
  # Some request budgets start afresh every ten seconds.
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

# Without an Alertmanager, alerts show in Prometheus and on the health dashboard, and wake nobody.
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: [127.0.0.1:9093]

scrape_configs:
  # The rules know a bot that is down by this name.
  - job_name: lanyard
    static_configs:
      # Each bot's `listen` address.
      - targets: [127.0.0.1:9464]
