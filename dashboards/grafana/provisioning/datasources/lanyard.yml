apiVersion: 1

datasources:
  - name: Prometheus
    uid: lanyard-prometheus
    type: prometheus
    access: proxy
    url: ${PROMETHEUS_URL}
    isDefault: true
    jsonData:
      # Keep it equal to `scrape_interval`: Grafana works out the window of each rate from it.
      timeInterval: 5s
