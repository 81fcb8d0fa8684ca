# Grafana fills in the variables from its environment. The user is a member of rotorwatch_reader and of nothing else,
# because anyone who can view a dashboard can send SQL through its data source.
apiVersion: 1
datasources:
  - name: Rotorwatch
    uid: rotorwatch
    type: grafana-postgresql-datasource
    url: $ROTORWATCH_GRAFANA_HOST
    user: $ROTORWATCH_GRAFANA_USER
    isDefault: true
    editable: false
    jsonData:
      database: $ROTORWATCH_GRAFANA_DATABASE
      sslmode: disable # For the compose network. Use verify-full for a server elsewhere.
      postgresVersion: 1500
      timescaledb: false # The dashboards also run on plain PostgreSQL.
    secureJsonData:
      password: $ROTORWATCH_GRAFANA_PASSWORD
