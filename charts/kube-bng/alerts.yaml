# A Prometheus rule file. The chart wraps it in a PrometheusRule; without a cluster, list it under rule_files.
# Names are unique only within a namespace or, for the pools of bng serve, within a gateway, so every rule keeps those.
groups:
  - name: kube-bng.subscribers
    rules:
      - alert: BngSessionsFell
        expr: |
          sum by (namespace, gateway) (bng_sessions{state="online"})
            < 0.8 * (sum by (namespace, gateway) (bng_sessions{state="online"} offset 10m) >= 100)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.gateway }} has lost over a fifth of its sessions in ten minutes. See bng events."
      - alert: BngSessionsSpared
        expr: max by (namespace, gateway) (bng_spared_sessions) > 0
        labels: {severity: critical}
        annotations:
          summary: "An edit of {{ $labels.gateway }} is about to end {{ $value }} sessions. Undo it, or run bng config confirm."
      - alert: BngSessionsLost
        expr: max by (namespace, gateway) (bng_warning{reason="SessionsLost"}) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.gateway }} lost sessions whose owner and standby died together. bng status says how many."
      - alert: BngLoginsRefused
        expr: |
          sum by (namespace, gateway, reason) (increase(bng_login_failures_total{
            reason=~"pool_exhausted|unknown_pool|forwarding_full|radius_(timeout|overload|bad_reply)"
          }[5m])) > 0
        for: 6m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.gateway }} keeps refusing logins through no fault of the subscribers: {{ $labels.reason }}."
      - alert: BngAddressPoolNearlyFull
        expr: |
          max by (namespace, gateway, kind, address_pool) (
            bng_address_pool_addresses{state="used"} / ignoring (state) bng_address_pool_addresses{state="size"}
          ) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.kind }} pool {{ $labels.address_pool }} of {{ $labels.gateway }} is {{ $value | humanizePercentage }} full. Grow it or add one."

  - name: kube-bng.workers
    rules:
      - alert: BngPoolNotServing
        expr: |
          max by (namespace, gateway, pool) (bng_pool_serving_workers) == 0
            and max by (namespace, gateway, pool) (bng_pool_wanted_workers) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No worker of {{ $labels.pool }} takes logins. See bng status."
      - alert: BngWorkersMissing
        expr: |
          max by (namespace, gateway, pool) (bng_pool_serving_workers)
            < max by (namespace, gateway, pool) (bng_pool_wanted_workers)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pool }} has fewer serving workers than it wants. See bng status."
      - alert: BngWorkersOnOneNode
        expr: max by (namespace, gateway, pool) (bng_pool_on_one_node) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "All workers of {{ $labels.pool }} are on one node, whose loss would end every session. See the pool's Events."
      - alert: BngPoolOverloaded
        expr: max by (namespace, gateway, pool) (bng_governor_cpu_ratio) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The workers of {{ $labels.pool }} are short of CPU. bng governor says why it adds none."
      - alert: BngFailover
        expr: sum by (namespace, gateway) (increase(bng_group_events_total{event="failover"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A worker of {{ $labels.gateway }} died or was cut off, and its standbys took over."
      - alert: BngSessionsUnprotected
        expr: sum by (namespace, gateway) (bng_unprotected_sessions) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} sessions of {{ $labels.gateway }} have no standby, and a crash would end them. Run two workers or more."
      - alert: BngReplicationLagging
        expr: max by (namespace, gateway, worker) (bng_replication_lag_seconds) > 2
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A standby of {{ $labels.worker }} is behind, and a failover would lose the latest logins."
      - alert: BngBalancerUnreachable
        expr: max by (namespace, gateway, worker) (bng_worker_balancer_connected) == 0
        for: 6m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker }} cannot reach its balancer. Sessions stay up, but it gets no more addresses."
      - alert: BngGroupStoreFailing
        expr: sum by (namespace, gateway) (rate(bng_group_store_errors_total[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The balancer of {{ $labels.gateway }} cannot save groups, so none moves and no block is leased."
      - alert: BngConfigRefused
        expr: max by (namespace, gateway) (bng_config_refused) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The latest edit of {{ $labels.gateway }} was refused, so no change to it or its users takes effect. bng status says why."
      - alert: BngReconcilesFailing
        expr: sum by (namespace, kind) (rate(bng_reconciles_total{result="error"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The operator keeps failing on a {{ $labels.kind }}. See its log."

  - name: kube-bng.radius
    rules:
      - alert: BngRadiusServerDown
        # An idle worker keeps its last opinion, so there must be fresh timeouts too.
        expr: |
          min by (namespace, gateway, server, service) (bng_radius_server_up) == 0
            and sum by (namespace, gateway, server, service) (rate(bng_radius_requests_total{result="timeout"}[5m])) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.server }} does not answer {{ $labels.gateway }}'s {{ $labels.service }} requests."
      - alert: BngRadiusRepliesRefused
        expr: sum by (namespace, gateway, server, reason) (rate(bng_radius_dropped_replies_total{reason!="late"}[5m])) > 0
        for: 6m
        labels: {severity: warning}
        annotations:
          summary: "Replies from {{ $labels.server }} are dropped as {{ $labels.reason }}. Check the shared secret."
      - alert: BngAccountingQueueFilling
        expr: max by (namespace, gateway, worker) (bng_accounting_queued_records / bng_accounting_queue_limit_records) > 0.25
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The accounting queue of {{ $labels.worker }} is {{ $value | humanizePercentage }} full. Updates are dropped from half."
      - alert: BngAccountingRecordsLost
        expr: sum by (namespace, gateway, status) (increase(bng_accounting_dropped_records_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.gateway }} has dropped accounting {{ $labels.status }} records. Restore the RADIUS server."
