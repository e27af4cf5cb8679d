# docs/monitoring.md says what to do about each.
groups:
  - name: doorward-requests
    rules:
      # A node that is draining fails its probes on purpose, so those are left out.
      - record: doorward:requests:rate5m
        expr: sum(rate(doorward_requests_total{route!~"/healthz|/readyz"}[5m]))
      - record: doorward:faults:rate5m
        expr: sum(rate(doorward_requests_total{route!~"/healthz|/readyz", status=~"5.."}[5m]))

      - alert: DoorwardFailing
        expr: doorward:faults:rate5m / doorward:requests:rate5m > 0.01 and doorward:faults:rate5m * 300 > 5
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail."

      # 0.06% is six times what 99.99% allows. The last term ends the alert soon after the faults.
      - alert: DoorwardErrorBudgetBurning
        expr: |
          sum_over_time(doorward:faults:rate5m[6h]) / sum_over_time(doorward:requests:rate5m[6h]) > 0.0006
          and doorward:faults:rate5m / doorward:requests:rate5m > 0.0006
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Requests fail at over six times the rate that 99.99% allows.

      - alert: DoorwardSignInsSlow
        expr: |
          histogram_quantile(0.95, sum by (le) (rate(
            doorward_request_duration_seconds_bucket{route=~"/login|/api/v1/auth/login|/api/auth/login|/api/auth/login/json"}[5m]
          ))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One sign-in in twenty takes over a second.

      - alert: DoorwardSheddingSignIns
        expr: increase(doorward_hashes_shed_total[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has more passwords to hash than it can, and turns sign-ins away."

  - name: doorward-nodes
    rules:
      - alert: DoorwardDown
        expr: absent(up{job="doorward"} == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No Doorward node answers.

      - alert: DoorwardNodeDown
        expr: up{job="doorward"} == 0
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: DoorwardNodeRestarting
        expr: changes(process_start_time_seconds{job="doorward"}[15m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has started {{ $value }} times in 15 minutes."

      - alert: DoorwardDatabaseDown
        expr: doorward_database_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach PostgreSQL."

      - alert: DoorwardDatabaseBusy
        expr: rate(doorward_database_wait_seconds_total[5m]) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Requests on {{ $labels.instance }} queue for a connection to the database."

      - alert: DoorwardRevocationsLate
        expr: doorward_revocation_lag_seconds > 5 unless doorward_database_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot keep up with revocations, and checks no token once it is 30 seconds behind."

      - alert: DoorwardRedisDown
        expr: doorward_redis_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is without Redis, and counts rate limits by itself."

      - alert: DoorwardCertificateExpiring
        expr: doorward_tls_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.instance }} has less than a week left."

  - name: doorward-jobs
    rules:
      # Every node reports the one queue.
      - alert: DoorwardJobsLate
        expr: max(doorward_jobs_longest_wait_seconds) > 120
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Jobs have been due for over two minutes.

      # Webhooks, logout calls and pushes go to hosts that tenants choose, whose failures are theirs.
      - alert: DoorwardDeliveryFailing
        expr: |
          sum by (kind) (rate(doorward_jobs_total{kind=~"mail|sms", outcome=~"failed|given_up"}[10m]))
          / sum by (kind) (rate(doorward_jobs_total{kind=~"mail|sms", outcome!="put_off"}[10m])) > 0.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Most attempts to send {{ $labels.kind }} fail."

      - alert: DoorwardUpkeepFailing
        expr: sum by (kind) (increase(doorward_jobs_total{kind=~"sweep|erasure", outcome=~"failed|given_up"}[1h])) > 2.5
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.kind }} job has failed three times in an hour."

  - name: doorward-security
    rules:
      - alert: DoorwardSignInsRefused
        expr: |
          sum(rate(doorward_events_total{type="login.failed"}[5m])) > 1
          and sum(rate(doorward_events_total{type="login.failed"}[5m])) > sum(rate(doorward_events_total{type="login.succeeded"}[5m]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: More sign-ins are refused than succeed, and over one a second.

      - alert: DoorwardTokensReplayed
        expr: sum(increase(doorward_events_total{type="refresh.replayed"}[15m])) > 10
        labels: { severity: warning }
        annotations:
          summary: Over ten sessions were ended in 15 minutes for a refresh token that was used twice.
