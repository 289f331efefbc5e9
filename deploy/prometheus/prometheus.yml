global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts look for this name.
  - job_name: croupier
    authorization:
      # Holds the servers' token. Leave `authorization` out if they have none.
      credentials_file: /etc/prometheus/secrets/croupier/token
    # A fixed list, as the clients have: a server that vanishes then shows as down, where discovery would forget it.
    static_configs:
      - targets:
          - croupier-0.croupier.default.svc:7480
          - croupier-1.croupier.default.svc:7480
          - croupier-2.croupier.default.svc:7480
