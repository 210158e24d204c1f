# One bot, with Prometheus and Grafana. Set BOT and GRAFANA_PASSWORD in a .env beside this file. See docs/deploy.md.
name: lanyard

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: { driver: local }   # which rotates

x-lanyard: &lanyard
  <<: *service
  image: lanyard:local
  read_only: true
  ulimits: { core: 0 }   # a core dump would hold the keys

# The whole folder: a mount of one file would not follow an editor's save.
x-config: &config
  type: bind
  source: ${BOT:?set BOT to the folder that holds bot.yaml}
  target: /etc/lanyard
  read_only: true

services:
  bot:
    <<: *lanyard
    build: { context: .., dockerfile: deploy/Dockerfile }
    volumes:
      - *config
      - { type: volume, source: state, target: /var/lib/lanyard }
      - { type: tmpfs, target: /tmp }   # where `status` and `export` copy a stopped bot's database
    ports: ["127.0.0.1:9464:9464"]
    stop_grace_period: 45s   # a clean stop takes up to 20 seconds, and then the last alerts go out

  watchdog:
    <<: *lanyard
    profiles: [watchdog]
    pull_policy: never   # the bot builds it
    command: [watchdog, bot.yaml, --bot, "bot:9464"]
    volumes: [*config]
    healthcheck: { disable: true }

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../dashboards/prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    environment:
      PROMETHEUS_URL: http://prometheus:9090
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD, for the user admin}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - grafana:/var/lib/grafana
      - ../dashboards/grafana/provisioning:/etc/grafana/provisioning:ro
      - ../dashboards/grafana/trading.json:/var/lib/grafana/dashboards/trading.json:ro
      - ../dashboards/grafana/health.json:/var/lib/grafana/dashboards/health.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  state:
  prometheus:
  grafana:
