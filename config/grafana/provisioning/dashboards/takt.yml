apiVersion: 1
providers:
  - name: takt
    type: file
    options:
      path: /var/lib/grafana/dashboards/takt
