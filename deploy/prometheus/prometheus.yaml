# The rules expect one installation, under the job name doorward, scraped at least every 30 seconds.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: doorward
    # Each node's METRICS_ADDR, and never the load balancer.
    static_configs:
      - targets: ["doorward-1:9464", "doorward-2:9464"]
