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
          runbook_url: docs/troubleshooting.md#bngsessionsfell
      - alert: BngVlanSessionsFell
        expr: |
          max by (namespace, gateway, vlan) (bng_vlan_sessions)
            < 0.5 * (max by (namespace, gateway, vlan) (bng_vlan_sessions offset 10m) >= 20)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "VLAN {{ $labels.vlan }} of {{ $labels.gateway }} has lost over half its sessions. Its access node may be down."
          runbook_url: docs/troubleshooting.md#bngvlansessionsfell
      - alert: BngTrafficFell
        expr: |
          sum by (namespace, gateway) (rate(bng_subscriber_bytes_total{direction="out"}[2m]))
            < 0.2 * (sum by (namespace, gateway) (rate(bng_subscriber_bytes_total{direction="out"}[10m] offset 10m)) > 1.25e6)
          and
          sum by (namespace, gateway) (bng_sessions{state="online"})
            >= 0.8 * (sum by (namespace, gateway) (bng_sessions{state="online"} offset 10m) >= 100)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Downloads of {{ $labels.gateway }} have fallen under a fifth while its sessions stay up. Check the way to the internet."
          runbook_url: docs/troubleshooting.md#bngtrafficfell
      - alert: BngSessionsSpared
        expr: max by (namespace, gateway) (bng_spared_sessions) > 0
        labels: {severity: critical}
        annotations:
          summary: "An edit of {{ $labels.gateway }} is about to end {{ $value }} sessions. Undo it, or run bng config confirm."
          runbook_url: docs/troubleshooting.md#bngsessionsspared
      - alert: BngNatPortsExhausted
        # One subscriber with a file-sharing client is no alarm.
        expr: >-
          sum by (namespace, gateway) (bng_nat_sessions{ports="full"})
          > 0.01 * sum by (namespace, gateway) (bng_nat_sessions)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} subscribers of {{ $labels.gateway }} have no NAT port left. Raise portsPerSubscriber."
          runbook_url: docs/troubleshooting.md#bngnatportsexhausted
      - alert: BngSessionsLost
        expr: max by (namespace, gateway) (bng_warning{reason="SessionsLost"}) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.gateway }} lost sessions whose owner and standby died together. bng status says how many."
          runbook_url: docs/troubleshooting.md#bngsessionslost
      - alert: BngLoginsRefused
        expr: |
          sum by (namespace, gateway, reason) (increase(bng_login_failures_total{
            reason=~"pool_exhausted|unknown_pool|forwarding_full|radius_(timeout|overload|bad_reply)"
          }[5m])) > 0
        for: 6m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.gateway }} keeps refusing logins through no fault of the subscribers: {{ $labels.reason }}."
          runbook_url: docs/troubleshooting.md#bngloginsrefused
      - alert: BngAddressPoolNearlyFull
        expr: |
          max by (namespace, gateway, kind, address_pool) (
            bng_address_pool_addresses{state="used"} / ignoring (state) bng_address_pool_addresses{state="size"}
          ) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.kind }} pool {{ $labels.address_pool }} of {{ $labels.gateway }} is {{ $value | humanizePercentage }} full. Grow it or add one."
          runbook_url: docs/troubleshooting.md#bngaddresspoolnearlyfull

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
          runbook_url: docs/troubleshooting.md#bngpoolnotserving
      - alert: BngWorkersMissing
        expr: |
          max by (namespace, gateway, pool) (bng_pool_serving_workers)
            < max by (namespace, gateway, pool) (bng_pool_wanted_workers)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.pool }} has fewer serving workers than it wants. See bng status."
          runbook_url: docs/troubleshooting.md#bngworkersmissing
      - alert: BngWorkersOnOneNode
        expr: max by (namespace, gateway, pool) (bng_pool_on_one_node) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "All workers of {{ $labels.pool }} are on one node, whose loss would end every session. See the pool's Events."
          runbook_url: docs/troubleshooting.md#bngworkersononenode
      - alert: BngPoolOverloaded
        expr: max by (namespace, gateway, pool) (bng_governor_cpu_ratio) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The workers of {{ $labels.pool }} are short of CPU. bng governor says why it adds none."
          runbook_url: docs/troubleshooting.md#bngpooloverloaded
      - alert: BngWorkerOverloaded
        # The pool's mean hides one node whose busiest core is full.
        expr: max by (namespace, gateway, worker) (bng_worker_cpu_ratio) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker }}, or its node's busiest forwarding core, is short of CPU. See interfaces.spread, or add a node."
          runbook_url: docs/troubleshooting.md#bngworkeroverloaded
      - alert: BngNodeLosingPackets
        expr: |
          max by (namespace, gateway, node, verdict) (
            rate(bng_xdp_packets_total{verdict=~"drop_(refused_by_driver|core_busy)"}[2m])
          ) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.node }} keeps losing packets that it should forward: {{ $labels.verdict }}. See bng status."
          runbook_url: docs/troubleshooting.md#bngnodelosingpackets
      - alert: BngLinkDown
        expr: max by (namespace, gateway, node, interface, role) (bng_interface_up) == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.role }} interface {{ $labels.interface }} of {{ $labels.node }} is down."
          runbook_url: docs/troubleshooting.md#bnglinkdown
      - alert: BngFailover
        expr: sum by (namespace, gateway) (increase(bng_group_events_total{event="failover"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A worker of {{ $labels.gateway }} died or was cut off, and its standbys took over."
          runbook_url: docs/troubleshooting.md#bngfailover
      - alert: BngSessionsUnprotected
        expr: sum by (namespace, gateway) (bng_unprotected_sessions) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} sessions of {{ $labels.gateway }} have no standby, and a crash would end them. Run two workers or more."
          runbook_url: docs/troubleshooting.md#bngsessionsunprotected
      - alert: BngReplicationLagging
        expr: max by (namespace, gateway, worker) (bng_replication_lag_seconds) > 2
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A standby of {{ $labels.worker }} is behind, and a failover would lose the latest logins."
          runbook_url: docs/troubleshooting.md#bngreplicationlagging
      - alert: BngBalancerUnreachable
        expr: max by (namespace, gateway, worker) (bng_worker_balancer_connected) == 0
        for: 6m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.worker }} cannot reach its balancer. Sessions stay up, but it gets no more addresses."
          runbook_url: docs/troubleshooting.md#bngbalancerunreachable
      - alert: BngGroupStoreFailing
        expr: sum by (namespace, gateway) (rate(bng_group_store_errors_total[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The balancer of {{ $labels.gateway }} cannot save groups, so none moves and no block is leased."
          runbook_url: docs/troubleshooting.md#bnggroupstorefailing
      - alert: BngConfigRefused
        expr: max by (namespace, gateway) (bng_config_refused) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The latest edit of {{ $labels.gateway }} was refused, so no change to it or its users takes effect. bng status says why."
          runbook_url: docs/troubleshooting.md#bngconfigrefused
      - alert: BngReconcilesFailing
        expr: sum by (namespace, kind) (rate(bng_reconciles_total{result="error"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The operator keeps failing on a {{ $labels.kind }}. See its log."
          runbook_url: docs/troubleshooting.md#bngreconcilesfailing
      - alert: BngOperatorAbsent
        # Only a cluster has balancers as a component of their own.
        expr: count(bng_process_cpu_seconds_total{component="balancer"}) unless max(bng_operator_leader) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No operator leads, so no edit takes effect and no lost worker is replaced."
          runbook_url: docs/troubleshooting.md#bngoperatorabsent
      - alert: BngMetricsAbsent
        expr: |
          group by (namespace, gateway) (last_over_time(bng_sessions[1h])) unless group by (namespace, gateway) (bng_sessions)
            or absent(bng_process_cpu_seconds_total)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No metrics come from {{ or $labels.gateway `kube-bng` }}. It is down, or the other alerts are blind."
          runbook_url: docs/troubleshooting.md#bngmetricsabsent

  - name: kube-bng.bgp
    rules:
      - alert: BngBgpSessionDown
        expr: max by (namespace, gateway, node, peer) (bng_bgp_session_up) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.node }} has no BGP session with {{ $labels.peer }}. bng status says why."
          runbook_url: docs/troubleshooting.md#bngbgpsessiondown
      - alert: BngRoutesNotAnnounced
        expr: max by (namespace, gateway, family) (bng_bgp_announcing) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No node of {{ $labels.gateway }} announces its {{ $labels.family }} routes, so no traffic reaches subscribers. See bng status."
          runbook_url: docs/troubleshooting.md#bngroutesnotannounced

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
          runbook_url: docs/troubleshooting.md#bngradiusserverdown
      - alert: BngRadiusRepliesRefused
        expr: sum by (namespace, gateway, server, reason) (rate(bng_radius_dropped_replies_total{reason!="late"}[5m])) > 0
        for: 6m
        labels: {severity: warning}
        annotations:
          summary: "Replies from {{ $labels.server }} are dropped as {{ $labels.reason }}. Check the shared secret."
          runbook_url: docs/troubleshooting.md#bngradiusrepliesrefused
      - alert: BngCoaFailing
        # Billing systems often ask about subscribers who are offline.
        expr: |
          sum by (namespace, gateway, result) (increase(bng_radius_dynamic_requests_total{
            result!~"ack|duplicate|session_context_not_found"
          }[5m])) > 0
        for: 6m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.gateway }} keeps refusing CoA or Disconnect requests: {{ $labels.result }}."
          runbook_url: docs/troubleshooting.md#bngcoafailing
      - alert: BngAccountingQueueFilling
        expr: max by (namespace, gateway, worker) (bng_accounting_queued_records / bng_accounting_queue_limit_records) > 0.25
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The accounting queue of {{ $labels.worker }} is {{ $value | humanizePercentage }} full. Updates are dropped from half."
          runbook_url: docs/troubleshooting.md#bngaccountingqueuefilling
      - alert: BngAccountingRecordsLost
        expr: sum by (namespace, gateway, status) (increase(bng_accounting_dropped_records_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.gateway }} has dropped accounting {{ $labels.status }} records. Restore the RADIUS server."
          runbook_url: docs/troubleshooting.md#bngaccountingrecordslost
