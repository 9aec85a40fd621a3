apiVersion: 1
providers:
  - name: Gridnight
    folder: Gridnight
    type: file
    options:
      path: /etc/grafana/dashboards
