apiVersion: 1

providers:
  - name: lanyard
    folder: Lanyard
    type: file
    options:
      path: /var/lib/grafana/dashboards
