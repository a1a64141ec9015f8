# promtool test rules rules_test.yml
# Instance a has every trouble. Instance b comes close, and must raise nothing.
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'flowwatch_alert{instance="a",kind="flood",target="192.0.2.1/32"}', values: 1x20}
      - {series: 'flowwatch_alert{instance="a",kind="scan",target="192.0.2.2/32"}', values: 1x20}
      - {series: 'flowwatch_alert{instance="a",kind="threshold",target="192.0.2.0/24"}', values: 1x20}
      - {series: 'up{instance="a",job="flowwatch"}', values: 0x20}
      - {series: 'up{instance="b",job="flowwatch"}', values: 1x20}
      - {series: 'flowwatch_reports_total{instance="a"}', values: 6x20}
      - {series: 'flowwatch_reports_total{instance="b"}', values: 0+6x20}
      - {series: 'flowwatch_packets_total{instance="a"}', values: 0+900x20}
      - {series: 'flowwatch_dropped_packets_total{instance="a"}', values: 0+100x20}
      - {series: 'flowwatch_packets_total{instance="b"}', values: 0+900x20}
      - {series: 'flowwatch_dropped_packets_total{instance="b"}', values: 0+1x20}
      - {series: 'flowwatch_lost_reports_total{instance="a"}', values: 0+1x20}
      - {series: 'flowwatch_lost_reports_total{instance="b"}', values: 3x20}
      - {series: 'flowwatch_interface_up{instance="a",interface="eth0"}', values: 0x20}
      - {series: 'flowwatch_interface_up{instance="b",interface="eth0"}', values: 1x14 0 1x5}
      - {series: 'flowwatch_sensor_up{instance="a",sensor="edge"}', values: 0x20}
      - {series: 'flowwatch_sensor_up{instance="b",sensor="edge"}', values: 1x14 0 1x5}
    alert_rule_test:
      - alertname: FlowwatchFlood
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, kind: flood, target: 192.0.2.1/32}
            exp_annotations: {summary: "Flood on 192.0.2.1/32, seen by a"}
      - alertname: FlowwatchScan
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: scan, target: 192.0.2.2/32}
            exp_annotations: {summary: "Scan from 192.0.2.2/32, seen by a"}
      - alertname: FlowwatchThreshold
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: threshold, target: 192.0.2.0/24}
            exp_annotations: {summary: "192.0.2.0/24 is over its limit on a"}
      - alertname: FlowwatchDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, job: flowwatch}
            exp_annotations: {summary: "a does not answer"}
      - alertname: FlowwatchStalled
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a has stopped closing intervals"}
      - alertname: FlowwatchDroppingPackets
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a misses 10% of its packets"}
      - alertname: FlowwatchLosingReports
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a cannot write its reports: check its disk or reader"}
      - alertname: FlowwatchInterfaceDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, interface: eth0}
            exp_annotations: {summary: "eth0 is down on a"}
      - alertname: FlowwatchSensorMissing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, sensor: edge}
            exp_annotations: {summary: "a does not hear from sensor edge"}
