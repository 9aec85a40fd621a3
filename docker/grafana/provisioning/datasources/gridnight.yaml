apiVersion: 1
datasources:
  - name: Gridnight
    uid: gridnight
    type: grafana-postgresql-datasource
    url: $GRIDNIGHT_READER_ADDRESS
    user: grafana  # made by `gridnight db reader grafana`
    isDefault: true
    jsonData:
      database: gridnight
      sslmode: disable
      postgresVersion: 1500
      timescaledb: true
      maxOpenConns: 10
    secureJsonData:
      password: $GRIDNIGHT_READER_PASSWORD
