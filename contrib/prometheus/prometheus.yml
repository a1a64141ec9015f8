# Scrapes `flowwatch --listen 9810` on the same machine.
global:
  scrape_interval: 10s # flowwatch's --interval, so that the gauges show every report
  evaluation_interval: 10s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: flowwatch
    static_configs:
      - targets: ["127.0.0.1:9810"]
