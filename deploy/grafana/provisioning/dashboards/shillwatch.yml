apiVersion: 1

providers:
  - name: shillwatch
    type: file
    options:
      path: /etc/grafana/dashboards
