# Alert rules for Prometheus. List this file under `rule_files`, and scrape each daemon in a job named sceewlog.
# "critical" means that a warning would not arrive now, or has not. docs/operations.md says what to do.
groups:
  - name: sceewlog
    interval: 15s
    rules:
      - alert: SceewlogGone
        expr: up{job="sceewlog"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "sceewlog on {{ $labels.instance }} does not answer."

      - alert: SceewlogNotScraped
        expr: absent(up{job="sceewlog"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus has no target in a job named sceewlog."

      - alert: SceewlogBusDown
        expr: sceewlog_bus_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No estimate gets through scmaster to {{ $labels.instance }}."

      - alert: SceewlogStorageDown
        expr: sceewlog_storage_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "SeisComP's database is away from {{ $labels.instance }}, and scmaster holds every estimate."

      - alert: SceewlogFeedDown
        expr: sceewlog_feed_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not hear the ShakeAlert feed."

      - alert: SceewlogModuleMissing
        expr: sceewlog_modules_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "A module of watch.modules is not on the bus of {{ $labels.instance }}."

      # Mail and Firestore carry no warning, so they do not fail the health check either.
      - alert: SceewlogDestinationDown
        expr: sceewlog_destination_up{destination!~"email|(.+[.])?firestore"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The destination {{ $labels.destination }} of {{ $labels.instance }} is down."

      - alert: SceewlogMailOrFirestoreDown
        expr: sceewlog_destination_up{destination=~"email|(.+[.])?firestore"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The destination {{ $labels.destination }} of {{ $labels.instance }} is down."

      - alert: SceewlogAlertLost
        expr: >-
          sum without (outcome) (increase(sceewlog_deliveries_total{
            outcome=~"expired|overflowed|failed", destination!~"email|(.+[.])?firestore"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "An alert of {{ $labels.instance }} has not reached {{ $labels.destination }}."

      - alert: SceewlogMuteLeftOn
        expr: max without (destination) (sceewlog_destination_muted) == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "Alerts of {{ $labels.instance }} have been muted for two hours."

      - alert: SceewlogJournalDown
        expr: sceewlog_journal_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The journal of {{ $labels.instance }} is away or lost. A restart now could leave a false warning standing."

      - alert: SceewlogPeerDown
        expr: sceewlog_peers_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} hears no other host, or disagrees with one."

      - alert: SceewlogSelfTestFailed
        expr: sceewlog_selftest_passed == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The self-test of {{ $labels.instance }} fails."

      # A start sets the time to 0 until the first self-test, which `for` waits out.
      - alert: SceewlogSelfTestStale
        expr: time() - sceewlog_selftest_last_success_timestamp_seconds > 2 * sceewlog_selftest_interval_seconds
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No self-test of {{ $labels.instance }} has passed for two of its intervals."
