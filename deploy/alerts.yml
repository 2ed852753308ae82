# Prometheus rules. Scrape /metrics on each console node as the job "ecall"; each reports every node.
groups:
  - name: ecall-gateway
    rules:
      - alert: EcallCaseUnacknowledged
        expr: max(ecall_oldest_unacknowledged_seconds) > 60
        labels: {severity: page}
        annotations:
          summary: A real case is unacknowledged for 60 s.
          runbook: "docs/runbook.md#ecallcaseunacknowledged"
      - alert: EcallNobodyWatching
        expr: sum(max by (node) (ecall_desks_connected)) + sum(max by (node) (ecall_feed_readers_connected)) == 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: No desk and no feed reader is connected. A new case would sound nowhere.
          runbook: "docs/runbook.md#ecallnobodywatching"
      - alert: EcallNoDeskAudible
        expr: sum(max by (node) (ecall_desks_connected)) > 0 and sum(max by (node) (ecall_desks_audible)) == 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "Every desk's browser blocks the sound. A new case would be shown, and not heard."
          runbook: "docs/runbook.md#ecallnodeskaudible"
      - alert: EcallAlarmGrave
        expr: max by (code, subject) (ecall_alarm{grave="true"}) > 0
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.code }} {{ $labels.subject }}: an emergency may be going unseen."
          runbook: "docs/runbook.md#ecallalarmgrave"
      - alert: EcallAlarm
        expr: max by (code, subject) (ecall_alarm{grave="false"}) > 0
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.code }} {{ $labels.subject }}: see the console, or run doctor."
          runbook: "docs/runbook.md#ecallalarm"
      - alert: EcallSpoolNotEmpty
        expr: max by (node) (ecall_spool_calls) > 0
        labels: {severity: page}
        annotations:
          summary: "The spool of {{ $labels.node }} is not empty: those calls are not in the database."
          runbook: "docs/runbook.md#ecallspoolnotempty"
      - alert: EcallSpoolStuck
        expr: max by (node) (ecall_spool_stuck_calls) > 0
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.node }} holds a call that the database will not take."
          runbook: "docs/runbook.md#ecallspoolstuck"
      - alert: EcallSpoolFull
        expr: min by (node) (ecall_spool_writable) == 0
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.node }} could not ride out a database outage."
          runbook: "docs/runbook.md#ecallspoolfull"
      - alert: EcallDatabaseDown
        expr: ecall_database_up == 0
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} cannot write the database."
          runbook: "docs/runbook.md#ecalldatabasedown"
      - alert: EcallNodeSilent
        expr: min by (node) (ecall_node_silent_seconds) > 30
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.node }} is down, or cut off from the database and spooling."
          runbook: "docs/runbook.md#ecallnodesilent"
      - alert: EcallConsoleDown
        expr: up{job="ecall"} == 0 or absent(up{job="ecall"})
        for: 30s
        labels: {severity: page}
        annotations:
          summary: A console node does not answer.
          runbook: "docs/runbook.md#ecallconsoledown"
      - alert: EcallMessagesRefused
        expr: max by (node, operation, outcome) (increase(ecall_calls_total{outcome=~"refused|failed"}[5m])) > 0
        labels: {severity: page}
        annotations:
          summary: A known partner's message was not stored. It may be an emergency; see the journal.
          runbook: "docs/runbook.md#ecallmessagesrefused"
      - alert: EcallCallsDenied
        expr: max by (node, operation, outcome) (increase(ecall_calls_total{outcome=~"denied|throttled"}[10m])) > 20
        labels: {severity: ticket}
        annotations:
          summary: "Many calls are denied: a wrong password at a partner, or guessing."
          runbook: "docs/runbook.md#ecallcallsdenied"
