---
# Prometheus rules for the file that api_keys_metrics_file names. The waits suit a daily run.
groups:
  - name: cloudonix-api-keys
    rules:
      - alert: CloudonixKeyOverdue
        expr: cloudonix_api_key_finding{finding="overdue"} == 1
        for: 2d
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.key }} is overdue for rotation."
      - alert: CloudonixKeyStuck
        expr: cloudonix_api_key_finding{finding="stuck"} == 1
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.key }} is not retired. The provisioning run says what it waits for."
      - alert: CloudonixKeyMissing
        expr: cloudonix_api_key_finding{finding="missing"} == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.key }} is declared, but not in Cloudonix."
      # Each inventory's file has a time of its own, under the label `file`.
      - alert: CloudonixAuditNotRunning
        expr: >-
          time() - cloudonix_api_key_audit_timestamp_seconds > 2 * 86400
          or absent(cloudonix_api_key_audit_timestamp_seconds)
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: The audit of the Cloudonix API keys has no recent result{{ with $labels.file }} in {{ . }}{{ end }}.
