apiVersion: 1
providers:
  - name: Rotorwatch
    folder: Rotorwatch
    type: file
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards
