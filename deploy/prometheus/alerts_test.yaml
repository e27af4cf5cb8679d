# promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: A tenth of requests fail for ten minutes
    interval: 1m
    input_series:
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="200"}', values: 0+540x40 }
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="503"}', values: 0x10 60+60x9 600x20 }
    alert_rule_test:
      - { eval_time: 10m, alertname: DoorwardFailing, exp_alerts: [] }
      - eval_time: 18m
        alertname: DoorwardFailing
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "10% of requests fail." }
      - { eval_time: 27m, alertname: DoorwardFailing, exp_alerts: [] }

  - name: Failed probes and refusals are no faults
    interval: 1m
    input_series:
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="200"}', values: 0+60x30 }
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="401"}', values: 0+600x30 }
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="499"}', values: 0+600x30 }
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/readyz", status="503"}', values: 0+600x30 }
    alert_rule_test:
      - { eval_time: 30m, alertname: DoorwardFailing, exp_alerts: [] }
      - { eval_time: 30m, alertname: DoorwardErrorBudgetBurning, exp_alerts: [] }

  - name: One fault on a quiet server wakes nobody
    interval: 1m
    input_series:
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="200"}', values: 0+1x20 }
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="500"}', values: 0x10 1x10 }
    alert_rule_test:
      - { eval_time: 14m, alertname: DoorwardFailing, exp_alerts: [] }

  - name: A trickle of faults uses up the budget
    interval: 1m
    input_series:
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="200"}', values: 0+6000x80 }
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="500"}', values: 0+6x60 360x20 }
    alert_rule_test:
      - { eval_time: 50m, alertname: DoorwardFailing, exp_alerts: [] }
      - eval_time: 50m
        alertname: DoorwardErrorBudgetBurning
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Requests fail at over six times the rate that 99.99% allows." }
      - { eval_time: 70m, alertname: DoorwardErrorBudgetBurning, exp_alerts: [] }

  - name: A short burst does not
    interval: 1m
    input_series:
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="200"}', values: 0+6000x80 }
      - { series: 'doorward_requests_total{job="doorward", instance="a", route="/api/v1/me", status="500"}', values: 0x50 6+6x24 }
    alert_rule_test:
      - { eval_time: 74m, alertname: DoorwardErrorBudgetBurning, exp_alerts: [] }

  - name: Sign-ins become slow, while a route that waits on purpose always is
    interval: 1m
    input_series:
      - { series: 'doorward_request_duration_seconds_bucket{route="/api/v1/auth/login", le="1"}', values: 0+100x20 2080+80x20 }
      - { series: 'doorward_request_duration_seconds_bucket{route="/api/v1/auth/login", le="5"}', values: 0+100x41 }
      - { series: 'doorward_request_duration_seconds_bucket{route="/api/v1/auth/login", le="+Inf"}', values: 0+100x41 }
      - { series: 'doorward_request_duration_seconds_bucket{route="/api/v1/auth/mfa/poll", le="1"}', values: 0x41 }
      - { series: 'doorward_request_duration_seconds_bucket{route="/api/v1/auth/mfa/poll", le="5"}', values: 0x41 }
      - { series: 'doorward_request_duration_seconds_bucket{route="/api/v1/auth/mfa/poll", le="+Inf"}', values: 0+100x41 }
    alert_rule_test:
      - { eval_time: 20m, alertname: DoorwardSignInsSlow, exp_alerts: [] }
      - eval_time: 40m
        alertname: DoorwardSignInsSlow
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "One sign-in in twenty takes over a second." }

  - name: A node sheds sign-ins once
    interval: 1m
    input_series:
      - { series: 'doorward_hashes_shed_total{job="doorward", instance="a"}', values: 0x5 40x15 }
    alert_rule_test:
      - { eval_time: 5m, alertname: DoorwardSheddingSignIns, exp_alerts: [] }
      - eval_time: 7m
        alertname: DoorwardSheddingSignIns
        exp_alerts:
          - exp_labels: { job: doorward, instance: a, severity: critical }
            exp_annotations: { summary: "a has more passwords to hash than it can, and turns sign-ins away." }
      - { eval_time: 15m, alertname: DoorwardSheddingSignIns, exp_alerts: [] }

  - name: One node goes, and then the other
    interval: 1m
    input_series:
      - { series: 'up{job="doorward", instance="a"}', values: 1 1 0x20 }
      - { series: 'up{job="doorward", instance="b"}', values: 1x10 0x10 }
      - { series: 'up{job="other", instance="c"}', values: 1x20 }
    alert_rule_test:
      - { eval_time: 3m, alertname: DoorwardNodeDown, exp_alerts: [] }
      - eval_time: 6m
        alertname: DoorwardNodeDown
        exp_alerts:
          - exp_labels: { job: doorward, instance: a, severity: warning }
            exp_annotations: { summary: "a does not answer." }
      - { eval_time: 10m, alertname: DoorwardDown, exp_alerts: [] }
      - eval_time: 13m
        alertname: DoorwardDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "No Doorward node answers." }

  - name: There is nothing to scrape
    interval: 1m
    input_series:
      - { series: 'up{job="other", instance="c"}', values: 0x5 }
    alert_rule_test:
      - eval_time: 5m
        alertname: DoorwardDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "No Doorward node answers." }
      - { eval_time: 5m, alertname: DoorwardNodeDown, exp_alerts: [] }

  - name: One node starts again and again, and the other once
    interval: 1m
    input_series:
      - { series: 'process_start_time_seconds{job="doorward", instance="a"}', values: 1 1 100 200 300 300 }
      - { series: 'process_start_time_seconds{job="doorward", instance="b"}', values: 1 1 100x3 }
    alert_rule_test:
      - eval_time: 5m
        alertname: DoorwardNodeRestarting
        exp_alerts:
          - exp_labels: { job: doorward, instance: a, severity: warning }
            exp_annotations: { summary: "a has started 3 times in 15 minutes." }

  - name: PostgreSQL fails over, and later stays away
    interval: 1m
    input_series:
      - { series: 'doorward_database_up{job="doorward", instance="a"}', values: 1 0 1 1 0x5 }
      - { series: 'doorward_revocation_lag_seconds{job="doorward", instance="a"}', values: 0.1 9 0.1 0.1 10+60x5 }
    alert_rule_test:
      - { eval_time: 1m, alertname: DoorwardDatabaseDown, exp_alerts: [] }
      - eval_time: 6m
        alertname: DoorwardDatabaseDown
        exp_alerts:
          - exp_labels: { job: doorward, instance: a, severity: critical }
            exp_annotations: { summary: "a cannot reach PostgreSQL." }
      - { eval_time: 6m, alertname: DoorwardRevocationsLate, exp_alerts: [] }

  - name: Revocations are not read, though the database answers
    interval: 1m
    input_series:
      - { series: 'doorward_database_up{job="doorward", instance="a"}', values: 1x10 }
      - { series: 'doorward_revocation_lag_seconds{job="doorward", instance="a"}', values: 0.2x4 10+60x5 }
    alert_rule_test:
      - { eval_time: 4m, alertname: DoorwardRevocationsLate, exp_alerts: [] }
      - eval_time: 7m
        alertname: DoorwardRevocationsLate
        exp_alerts:
          - exp_labels: { job: doorward, instance: a, severity: critical }
            exp_annotations: { summary: "a cannot keep up with revocations, and checks no token once it is 30 seconds behind." }

  - name: Requests queue for the database on one node
    interval: 1m
    input_series:
      - { series: 'doorward_database_wait_seconds_total{job="doorward", instance="a"}', values: 0+180x20 }
      - { series: 'doorward_database_wait_seconds_total{job="doorward", instance="b"}', values: 0+6x20 }
    alert_rule_test:
      - { eval_time: 5m, alertname: DoorwardDatabaseBusy, exp_alerts: [] }
      - eval_time: 20m
        alertname: DoorwardDatabaseBusy
        exp_alerts:
          - exp_labels: { job: doorward, instance: a, severity: warning }
            exp_annotations: { summary: "Requests on a queue for a connection to the database." }

  - name: Redis goes
    interval: 1m
    input_series:
      - { series: 'doorward_redis_up{job="doorward", instance="a"}', values: 1 0x5 }
      - { series: 'doorward_redis_up{job="doorward", instance="b"}', values: 1x6 }
    alert_rule_test:
      - { eval_time: 2m, alertname: DoorwardRedisDown, exp_alerts: [] }
      - eval_time: 4m
        alertname: DoorwardRedisDown
        exp_alerts:
          - exp_labels: { job: doorward, instance: a, severity: warning }
            exp_annotations: { summary: "a is without Redis, and counts rate limits by itself." }

  - name: One certificate has six days left, and the other eight
    interval: 1m
    input_series:
      - { series: 'doorward_tls_certificate_expiry_timestamp_seconds{job="doorward", instance="a"}', values: 518400x15 }
      - { series: 'doorward_tls_certificate_expiry_timestamp_seconds{job="doorward", instance="b"}', values: 691200x15 }
    alert_rule_test:
      - eval_time: 15m
        alertname: DoorwardCertificateExpiring
        exp_alerts:
          - exp_labels: { job: doorward, instance: a, severity: warning }
            exp_annotations: { summary: "The certificate of a has less than a week left." }

  - name: Two nodes report one queue that is stuck
    interval: 1m
    input_series:
      - { series: 'doorward_jobs_longest_wait_seconds{job="doorward", instance="a"}', values: 100x10 160+60x10 }
      - { series: 'doorward_jobs_longest_wait_seconds{job="doorward", instance="b"}', values: 100x10 160+60x10 }
    alert_rule_test:
      - { eval_time: 10m, alertname: DoorwardJobsLate, exp_alerts: [] }
      - eval_time: 20m
        alertname: DoorwardJobsLate
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Jobs have been due for over two minutes." }

  - name: The mail relay is down, a few texts fail, and so does a tenant's webhook
    interval: 1m
    input_series:
      - { series: 'doorward_jobs_total{kind="mail", outcome="done"}', values: 9x30 }
      - { series: 'doorward_jobs_total{kind="mail", outcome="failed"}', values: 0+1x30 }
      - { series: 'doorward_jobs_total{kind="sms", outcome="done"}', values: 0+9x30 }
      - { series: 'doorward_jobs_total{kind="sms", outcome="given_up"}', values: 0+1x30 }
      - { series: 'doorward_jobs_total{kind="webhook", outcome="failed"}', values: 0+9x30 }
    alert_rule_test:
      - { eval_time: 10m, alertname: DoorwardDeliveryFailing, exp_alerts: [] }
      - eval_time: 30m
        alertname: DoorwardDeliveryFailing
        exp_alerts:
          - exp_labels: { kind: mail, severity: warning }
            exp_annotations: { summary: "Most attempts to send mail fail." }

  - name: Sweeps keep failing
    interval: 1m
    input_series:
      - { series: 'doorward_jobs_total{kind="sweep", outcome="given_up"}', values: 0x69 1x9 2x9 3x9 }
    alert_rule_test:
      - { eval_time: 85m, alertname: DoorwardUpkeepFailing, exp_alerts: [] }
      - eval_time: 95m
        alertname: DoorwardUpkeepFailing
        exp_alerts:
          - exp_labels: { kind: sweep, severity: warning }
            exp_annotations: { summary: "The sweep job has failed three times in an hour." }

  - name: Guessing begins on a busy server
    interval: 1m
    input_series:
      - { series: 'doorward_events_total{type="login.succeeded"}', values: 0+600x40 }
      - { series: 'doorward_events_total{type="login.failed"}', values: 0+120x20 3400+1000x19 }
    alert_rule_test:
      - { eval_time: 20m, alertname: DoorwardSignInsRefused, exp_alerts: [] }
      - eval_time: 40m
        alertname: DoorwardSignInsRefused
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "More sign-ins are refused than succeed, and over one a second." }

  - name: A few typos at night are not guessing
    interval: 1m
    input_series:
      - { series: 'doorward_events_total{type="login.succeeded"}', values: 0x20 }
      - { series: 'doorward_events_total{type="login.failed"}', values: 0+5x20 }
    alert_rule_test:
      - { eval_time: 20m, alertname: DoorwardSignInsRefused, exp_alerts: [] }

  - name: One token is replayed, and later many
    interval: 1m
    input_series:
      - { series: 'doorward_events_total{type="refresh.replayed"}', values: 0 1x19 30x5 }
    alert_rule_test:
      - { eval_time: 15m, alertname: DoorwardTokensReplayed, exp_alerts: [] }
      - eval_time: 23m
        alertname: DoorwardTokensReplayed
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Over ten sessions were ended in 15 minutes for a refresh token that was used twice." }
