global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # One job for each deployment, with "shillwatch" in its name.
  - job_name: shillwatch
    static_configs:
      - targets: ["worker:6066"]
