groups:
  - name: flowwatch-traffic
    # flowwatch has already compared these with a baseline, so they need no "for".
    rules:
      - alert: FlowwatchFlood
        expr: flowwatch_alert{kind="flood"} == 1
        labels: {severity: critical}
        annotations:
          summary: "Flood on {{ $labels.target }}, seen by {{ $labels.instance }}"
      - alert: FlowwatchScan
        expr: flowwatch_alert{kind="scan"} == 1
        labels: {severity: warning}
        annotations:
          summary: "Scan from {{ $labels.target }}, seen by {{ $labels.instance }}"
      - alert: FlowwatchThreshold
        expr: flowwatch_alert{kind="threshold"} == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} is over its limit on {{ $labels.instance }}"

  - name: flowwatch-health
    rules:
      - alert: FlowwatchDown
        expr: up{job="flowwatch"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: FlowwatchStalled
        # Widen the window if --interval is longer than a minute or two.
        expr: increase(flowwatch_reports_total[5m]) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has stopped closing intervals"
      - alert: FlowwatchDroppingPackets
        expr: >
          rate(flowwatch_dropped_packets_total[5m])
          / (rate(flowwatch_packets_total[5m]) + rate(flowwatch_dropped_packets_total[5m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} misses {{ $value | humanizePercentage }} of its packets"
      - alert: FlowwatchLosingReports
        expr: increase(flowwatch_lost_reports_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its reports: check its disk or reader"
      - alert: FlowwatchInterfaceDown
        expr: flowwatch_interface_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.interface }} is down on {{ $labels.instance }}"
      - alert: FlowwatchSensorMissing
        expr: flowwatch_sensor_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not hear from sensor {{ $labels.sensor }}"
