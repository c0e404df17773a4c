# Scrapes Takt. docs/monitoring.md says where this goes.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - takt.rules.yml

scrape_configs:
  - job_name: takt    # The rules and the dashboard look for this name.
    static_configs:
      # One entry for each machine. `instance` is what the dashboard and the alerts call it.
      - targets: ["127.0.0.1:9470"]
        labels: {instance: machine-1}
    # For a daemon with --tls-cert:
    # scheme: https
    # tls_config: {ca_file: takt-ca.pem}
