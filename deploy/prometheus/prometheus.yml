global:
  scrape_interval: 15s

scrape_configs:
  - job_name: shillwatch
    static_configs:
      - targets: ["worker:6066"]
