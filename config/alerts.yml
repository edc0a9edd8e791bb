# Prometheus alerts to begin with. The thresholds are yours to set.
groups:
  - name: enumd
    rules:
      - alert: EnumdServesOldData
        expr: enumd_database_followed == 0
        for: 1m
        annotations:
          summary: Changes to the database don't reach the queries
      - alert: EnumdZoneUnavailable
        expr: enumd_zones_unavailable > 0
        for: 5m
        annotations:
          summary: A secondary zone has expired, or hasn't arrived
      - alert: EnumdSecondaryLags
        expr: enumd_transfer_lag_seconds > 3 * 3600
        annotations:
          summary: No primary has confirmed {{ $labels.zone }} for three hours
      - alert: EnumdWritesFail
        expr: increase(enumd_write_failures_total[10m]) > 0
        annotations:
          summary: The database is full, locked or read-only
      - alert: EnumdQueriesFail
        expr: rate(enumd_queries_total{rcode="SERVFAIL"}[5m]) > 0
        for: 5m
        annotations:
          summary: Queries get SERVFAIL
