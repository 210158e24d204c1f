# As ../dashboards/prometheus/prometheus.yml, with the bot's name in compose.yaml as the target.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: lanyard
    static_configs:
      - targets: ["bot:9464"]
