# For "promtool test rules". Each alert stays quiet through a passing fault, and fires on a lasting one.
rule_files: [../../charts/kube-bng/alerts.yaml]
tests:
  - name: a failover moves sessions and is no fall; losing them is, also beside a larger namesake
    input_series:
      - series: bng_sessions{namespace="north", gateway="isp", worker="a", state="online"}
        values: 500x14 0x25
      - series: bng_sessions{namespace="north", gateway="isp", worker="b", state="online"}
        values: 500x14 1000x14 700x10
      - series: bng_sessions{namespace="south", gateway="isp", worker="a", state="online"}
        values: 9000x40
    alert_rule_test:
      - {alertname: BngSessionsFell, eval_time: 29m}
      - alertname: BngSessionsFell
        eval_time: 33m
        exp_alerts:
          - exp_labels: {namespace: north, gateway: isp, severity: critical}
            exp_annotations:
              summary: "isp has lost over a fifth of its sessions in ten minutes. See bng events."
              runbook_url: docs/troubleshooting.md#bngsessionsfell

  - name: one VLAN goes dark; a small one, and a restart of the balancer, are no alarm
    input_series:
      - series: bng_vlan_sessions{gateway="isp", vlan="7"}
        values: 400x12 0 400x10 3x10
      - series: bng_vlan_sessions{gateway="isp", vlan="8"}
        values: 5x24 0x10
    alert_rule_test:
      - {alertname: BngVlanSessionsFell, eval_time: 14m}
      - alertname: BngVlanSessionsFell
        eval_time: 28m
        exp_alerts:
          - exp_labels: {gateway: isp, vlan: "7", severity: critical}
            exp_annotations:
              summary: "VLAN 7 of isp has lost over half its sessions. Its access node may be down."
              runbook_url: docs/troubleshooting.md#bngvlansessionsfell

  - name: traffic stops; where the sessions went too, another alert says so
    input_series:
      - series: bng_subscriber_bytes_total{gateway="isp", direction="out"}
        values: 0+6000000000x25 150000000000x15
      - series: bng_sessions{gateway="isp", state="online"}
        values: 500x40
      - series: bng_subscriber_bytes_total{gateway="other", direction="out"}
        values: 0+6000000000x25 150000000000x15
      - series: bng_sessions{gateway="other", state="online"}
        values: 500x25 0x15
    alert_rule_test:
      - {alertname: BngTrafficFell, eval_time: 25m}
      - alertname: BngTrafficFell
        eval_time: 31m
        exp_alerts:
          - exp_labels: {gateway: isp, severity: critical}
            exp_annotations:
              summary: "Downloads of isp have fallen under a fifth while its sessions stay up. Check the way to the internet."
              runbook_url: docs/troubleshooting.md#bngtrafficfell

  - name: spared sessions are an alarm at once
    input_series:
      - series: bng_spared_sessions{namespace="north", gateway="isp"}
        values: 0 0 900
    alert_rule_test:
      - {alertname: BngSessionsSpared, eval_time: 1m}
      - alertname: BngSessionsSpared
        eval_time: 2m
        exp_alerts:
          - exp_labels: {namespace: north, gateway: isp, severity: critical}
            exp_annotations:
              summary: "An edit of isp is about to end 900 sessions. Undo it, or run bng config confirm."
              runbook_url: docs/troubleshooting.md#bngsessionsspared

  - name: over one subscriber in a hundred is out of NAT ports
    input_series:
      - series: bng_nat_sessions{namespace="north", gateway="isp", ports="low"}
        values: 1000x30
      - series: bng_nat_sessions{namespace="north", gateway="isp", ports="full"}
        values: 5x10 20x20
    alert_rule_test:
      - {alertname: BngNatPortsExhausted, eval_time: 10m}
      - alertname: BngNatPortsExhausted
        eval_time: 17m
        exp_alerts:
          - exp_labels: {namespace: north, gateway: isp, severity: warning}
            exp_annotations:
              summary: "20 subscribers of isp have no NAT port left. Raise portsPerSubscriber."
              runbook_url: docs/troubleshooting.md#bngnatportsexhausted

  - name: no other warning passes for lost sessions
    input_series:
      - series: bng_warning{namespace="north", gateway="isp", reason="SessionsLost"}
        values: 0 0 1
      - series: bng_warning{namespace="north", gateway="isp", reason="SessionsSpared"}
        values: 0 1 0
    alert_rule_test:
      - {alertname: BngSessionsLost, eval_time: 1m}
      - alertname: BngSessionsLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: {namespace: north, gateway: isp, severity: warning}
            exp_annotations:
              summary: "isp lost sessions whose owner and standby died together. bng status says how many."
              runbook_url: docs/troubleshooting.md#bngsessionslost

  - name: wrong passwords and one timeout are no alarm; an empty pool is
    input_series:
      - series: bng_login_failures_total{gateway="isp", reason="wrong_password"}
        values: 0+50x30
      - series: bng_login_failures_total{gateway="isp", reason="radius_timeout"}
        values: 0 1x30
      - series: bng_login_failures_total{gateway="isp", reason="pool_exhausted"}
        values: 0x10 1+1x20
    alert_rule_test:
      - {alertname: BngLoginsRefused, eval_time: 7m}
      - alertname: BngLoginsRefused
        eval_time: 18m
        exp_alerts:
          - exp_labels: {gateway: isp, reason: pool_exhausted, severity: critical}
            exp_annotations:
              summary: "isp keeps refusing logins through no fault of the subscribers: pool_exhausted."
              runbook_url: docs/troubleshooting.md#bngloginsrefused

  - name: leased blocks do not fill a pool; sessions do
    input_series:
      - series: bng_address_pool_addresses{gateway="isp", kind="ipv4", address_pool="gold", state="size"}
        values: 100x20
      - series: bng_address_pool_addresses{gateway="isp", kind="ipv4", address_pool="gold", state="leased"}
        values: 100x20
      - series: bng_address_pool_addresses{gateway="isp", kind="ipv4", address_pool="gold", state="used"}
        values: 90x10 95x10
    alert_rule_test:
      - {alertname: BngAddressPoolNearlyFull, eval_time: 10m}
      - alertname: BngAddressPoolNearlyFull
        eval_time: 17m
        exp_alerts:
          - exp_labels: {gateway: isp, kind: ipv4, address_pool: gold, severity: warning}
            exp_annotations:
              summary: "The ipv4 pool gold of isp is 95% full. Grow it or add one."
              runbook_url: docs/troubleshooting.md#bngaddresspoolnearlyfull

  - name: a pool scaled to nothing is no alarm, and its namesake in another namespace hides none
    input_series:
      - series: bng_pool_serving_workers{namespace="north", pool="isp"}
        values: 0x10
      - series: bng_pool_wanted_workers{namespace="north", pool="isp"}
        values: 0x5 2x5
      - series: bng_pool_serving_workers{namespace="south", pool="isp"}
        values: 2x10
      - series: bng_pool_wanted_workers{namespace="south", pool="isp"}
        values: 2x10
    alert_rule_test:
      - {alertname: BngPoolNotServing, eval_time: 5m}
      - alertname: BngPoolNotServing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {namespace: north, pool: isp, severity: critical}
            exp_annotations:
              summary: "No worker of isp takes logins. See bng status."
              runbook_url: docs/troubleshooting.md#bngpoolnotserving

  - name: a new worker gets five minutes, whatever the pool of another bng serve has
    input_series:
      - series: bng_pool_serving_workers{gateway="east", pool="isp"}
        values: 2x10
      - series: bng_pool_wanted_workers{gateway="east", pool="isp"}
        values: 3x10
      - series: bng_pool_serving_workers{gateway="west", pool="isp"}
        values: 4x10
      - series: bng_pool_wanted_workers{gateway="west", pool="isp"}
        values: 4x10
    alert_rule_test:
      - {alertname: BngWorkersMissing, eval_time: 4m}
      - alertname: BngWorkersMissing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {gateway: east, pool: isp, severity: warning}
            exp_annotations:
              summary: "isp has fewer serving workers than it wants. See bng status."
              runbook_url: docs/troubleshooting.md#bngworkersmissing

  - name: workers may share a node for ten minutes
    input_series:
      - series: bng_pool_on_one_node{namespace="north", pool="isp"}
        values: 1x15
      - series: bng_pool_on_one_node{namespace="south", pool="isp"}
        values: 1x5 0x9
    alert_rule_test:
      - {alertname: BngWorkersOnOneNode, eval_time: 9m}
      - alertname: BngWorkersOnOneNode
        eval_time: 11m
        exp_alerts:
          - exp_labels: {namespace: north, pool: isp, severity: warning}
            exp_annotations:
              summary: "All workers of isp are on one node, whose loss would end every session. See the pool's Events."
              runbook_url: docs/troubleshooting.md#bngworkersononenode

  - name: the governor gets ten minutes
    input_series:
      - series: bng_governor_cpu_ratio{pool="isp"}
        values: 0.95x15
    alert_rule_test:
      - {alertname: BngPoolOverloaded, eval_time: 9m}
      - alertname: BngPoolOverloaded
        eval_time: 11m
        exp_alerts:
          - exp_labels: {pool: isp, severity: warning}
            exp_annotations:
              summary: "The workers of isp are short of CPU. bng governor says why it adds none."
              runbook_url: docs/troubleshooting.md#bngpooloverloaded

  - name: one full core is an alarm, however idle the other nodes are
    input_series:
      - series: bng_worker_cpu_ratio{namespace="north", gateway="isp", worker="a"}
        values: 1x15
      - series: bng_worker_cpu_ratio{namespace="north", gateway="isp", worker="b"}
        values: 0.05x15
    alert_rule_test:
      - {alertname: BngWorkerOverloaded, eval_time: 9m}
      - alertname: BngWorkerOverloaded
        eval_time: 11m
        exp_alerts:
          - exp_labels: {namespace: north, gateway: isp, worker: a, severity: warning}
            exp_annotations:
              summary: "a, or its node's busiest forwarding core, is short of CPU. See interfaces.spread, or add a node."
              runbook_url: docs/troubleshooting.md#bngworkeroverloaded

  - name: policing and one burst are no alarm; a driver that keeps refusing packets is
    input_series:
      - series: bng_xdp_packets_total{namespace="north", gateway="isp", node="one", verdict="drop_upload_rate"}
        values: 0+9000x20
      - series: bng_xdp_packets_total{namespace="north", gateway="isp", node="one", verdict="drop_refused_by_driver"}
        values: 0 9000x9 9000+9000x10
    alert_rule_test:
      - {alertname: BngNodeLosingPackets, eval_time: 8m}
      - alertname: BngNodeLosingPackets
        eval_time: 19m
        exp_alerts:
          - exp_labels: {namespace: north, gateway: isp, node: one, verdict: drop_refused_by_driver, severity: warning}
            exp_annotations:
              summary: "one keeps losing packets that it should forward: drop_refused_by_driver. See bng status."
              runbook_url: docs/troubleshooting.md#bngnodelosingpackets

  - name: a link flaps, and then stays down
    input_series:
      - series: bng_interface_up{gateway="isp", node="n1", interface="eno2", role="uplink"}
        values: 1 0 1 1 0x5
    alert_rule_test:
      - {alertname: BngLinkDown, eval_time: 1m}
      - alertname: BngLinkDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {gateway: isp, node: n1, interface: eno2, role: uplink, severity: warning}
            exp_annotations:
              summary: "The uplink interface eno2 of n1 is down."
              runbook_url: docs/troubleshooting.md#bnglinkdown

  - name: planned moves are no failover
    input_series:
      - series: bng_group_events_total{gateway="isp", event="takeover"}
        values: 0+4x10
      - series: bng_group_events_total{gateway="isp", event="failover"}
        values: 0x5 8x5
    alert_rule_test:
      - {alertname: BngFailover, eval_time: 5m}
      - alertname: BngFailover
        eval_time: 7m
        exp_alerts:
          - exp_labels: {gateway: isp, severity: warning}
            exp_annotations:
              summary: "A worker of isp died or was cut off, and its standbys took over."
              runbook_url: docs/troubleshooting.md#bngfailover

  - name: a standby gets time to catch up
    input_series:
      - series: bng_unprotected_sessions{gateway="isp", worker="a"}
        values: 40 40 0 40x15
    alert_rule_test:
      - {alertname: BngSessionsUnprotected, eval_time: 4m}
      - alertname: BngSessionsUnprotected
        eval_time: 5m
        exp_alerts:
          - exp_labels: {gateway: isp, severity: warning}
            exp_annotations:
              summary: "40 sessions of isp have no standby, and a crash would end them. Run two workers or more."
              runbook_url: docs/troubleshooting.md#bngsessionsunprotected

  - name: one slow moment is no lag
    input_series:
      - series: bng_replication_lag_seconds{gateway="isp", worker="a"}
        values: 0 5 0 0 3x5
    alert_rule_test:
      - {alertname: BngReplicationLagging, eval_time: 3m}
      - alertname: BngReplicationLagging
        eval_time: 7m
        exp_alerts:
          - exp_labels: {gateway: isp, worker: a, severity: warning}
            exp_annotations:
              summary: "A standby of a is behind, and a failover would lose the latest logins."
              runbook_url: docs/troubleshooting.md#bngreplicationlagging

  - name: a restart of the balancer passes
    input_series:
      - series: bng_worker_balancer_connected{gateway="isp", worker="a"}
        values: 0x2 1 0x10
    alert_rule_test:
      - {alertname: BngBalancerUnreachable, eval_time: 7m}
      - alertname: BngBalancerUnreachable
        eval_time: 11m
        exp_alerts:
          - exp_labels: {gateway: isp, worker: a, severity: warning}
            exp_annotations:
              summary: "a cannot reach its balancer. Sessions stay up, but it gets no more addresses."
              runbook_url: docs/troubleshooting.md#bngbalancerunreachable

  - name: a restart of the API server passes
    input_series:
      - series: bng_group_store_errors_total{gateway="isp"}
        values: 0 9x9 10+5x10
    alert_rule_test:
      - {alertname: BngGroupStoreFailing, eval_time: 7m}
      - alertname: BngGroupStoreFailing
        eval_time: 18m
        exp_alerts:
          - exp_labels: {gateway: isp, severity: warning}
            exp_annotations:
              summary: "The balancer of isp cannot save groups, so none moves and no block is leased."
              runbook_url: docs/troubleshooting.md#bnggroupstorefailing

  - name: a Secret that comes a moment after its server is no alarm
    input_series:
      - series: bng_config_refused{namespace="north", gateway="isp"}
        values: 0 1 0x8 1x10
    alert_rule_test:
      - {alertname: BngConfigRefused, eval_time: 4m}
      - alertname: BngConfigRefused
        eval_time: 14m
        exp_alerts:
          - exp_labels: {namespace: north, gateway: isp, severity: warning}
            exp_annotations:
              summary: "The latest edit of isp was refused, so no change to it or its users takes effect. bng status says why."
              runbook_url: docs/troubleshooting.md#bngconfigrefused

  - name: conflicts are no failure
    input_series:
      - series: bng_reconciles_total{kind="WorkerPool", result="conflict"}
        values: 0+3x40
      - series: bng_reconciles_total{kind="WorkerPool", result="error"}
        values: 0x20 1+1x20
    alert_rule_test:
      - {alertname: BngReconcilesFailing, eval_time: 20m}
      - alertname: BngReconcilesFailing
        eval_time: 38m
        exp_alerts:
          - exp_labels: {kind: WorkerPool, severity: warning}
            exp_annotations:
              summary: "The operator keeps failing on a WorkerPool. See its log."
              runbook_url: docs/troubleshooting.md#bngreconcilesfailing

  - name: the operator changes its leader, and then is gone
    input_series:
      - series: bng_process_cpu_seconds_total{component="balancer"}
        values: 1x30
      - series: bng_operator_leader
        values: 1 1 0 1x8 stale
    alert_rule_test:
      - {alertname: BngOperatorAbsent, eval_time: 10m}
      - alertname: BngOperatorAbsent
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "No operator leads, so no edit takes effect and no lost worker is replaced."
              runbook_url: docs/troubleshooting.md#bngoperatorabsent

  - name: a gateway's metrics stop, while the operator's go on
    input_series:
      - series: bng_process_cpu_seconds_total{component="operator"}
        values: 1x30
      - series: bng_sessions{gateway="isp", state="online"}
        values: 5x10 stale
    alert_rule_test:
      - {alertname: BngMetricsAbsent, eval_time: 12m}
      - alertname: BngMetricsAbsent
        eval_time: 18m
        exp_alerts:
          - exp_labels: {gateway: isp, severity: critical}
            exp_annotations:
              summary: "No metrics come from isp. It is down, or the other alerts are blind."
              runbook_url: docs/troubleshooting.md#bngmetricsabsent

  - name: a restart of BIRD is no alarm; a session that stays down is
    input_series:
      - series: bng_bgp_session_up{namespace="north", gateway="isp", worker="a", node="one", peer="192.0.2.1"}
        values: 1 0 1 1 0x5
    alert_rule_test:
      - {alertname: BngBgpSessionDown, eval_time: 3m}
      - alertname: BngBgpSessionDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {namespace: north, gateway: isp, node: one, peer: 192.0.2.1, severity: warning}
            exp_annotations:
              summary: "one has no BGP session with 192.0.2.1. bng status says why."
              runbook_url: docs/troubleshooting.md#bngbgpsessiondown

  - name: one node that announces is enough
    input_series:
      - series: bng_bgp_announcing{namespace="north", gateway="isp", node="one", family="ipv6"}
        values: 0x8
      - series: bng_bgp_announcing{namespace="north", gateway="isp", node="two", family="ipv6"}
        values: 1x4 0x3
    alert_rule_test:
      - {alertname: BngRoutesNotAnnounced, eval_time: 4m}
      - alertname: BngRoutesNotAnnounced
        eval_time: 7m
        exp_alerts:
          - exp_labels: {namespace: north, gateway: isp, family: ipv6, severity: critical}
            exp_annotations:
              summary: "No node of isp announces its ipv6 routes, so no traffic reaches subscribers. See bng status."
              runbook_url: docs/troubleshooting.md#bngroutesnotannounced

  - name: an idle worker's old opinion is no alarm
    input_series:
      - series: bng_radius_server_up{gateway="isp", server="r:1812", service="authentication"}
        values: 0x20
      - series: bng_radius_requests_total{gateway="isp", server="r:1812", service="authentication", result="timeout"}
        values: 1x10 2+2x10
    alert_rule_test:
      - {alertname: BngRadiusServerDown, eval_time: 10m}
      - alertname: BngRadiusServerDown
        eval_time: 14m
        exp_alerts:
          - exp_labels: {gateway: isp, server: "r:1812", service: authentication, severity: warning}
            exp_annotations:
              summary: "r:1812 does not answer isp's authentication requests."
              runbook_url: docs/troubleshooting.md#bngradiusserverdown

  - name: late replies are no alarm
    input_series:
      - series: bng_radius_dropped_replies_total{gateway="isp", server="r:1812", reason="late"}
        values: 0+9x20
      - series: bng_radius_dropped_replies_total{gateway="isp", server="r:1812", reason="bad_authenticator"}
        values: 0x10 1+1x10
    alert_rule_test:
      - {alertname: BngRadiusRepliesRefused, eval_time: 10m}
      - alertname: BngRadiusRepliesRefused
        eval_time: 18m
        exp_alerts:
          - exp_labels: {gateway: isp, server: "r:1812", reason: bad_authenticator, severity: warning}
            exp_annotations:
              summary: "Replies from r:1812 are dropped as bad_authenticator. Check the shared secret."
              runbook_url: docs/troubleshooting.md#bngradiusrepliesrefused

  - name: asking about those who are offline is no failure; a wrong secret is
    input_series:
      - series: bng_radius_dynamic_requests_total{gateway="isp", result="session_context_not_found"}
        values: 0+9x30
      - series: bng_radius_dynamic_requests_total{gateway="isp", result="bad_signature"}
        values: 0x10 1+1x20
    alert_rule_test:
      - {alertname: BngCoaFailing, eval_time: 10m}
      - alertname: BngCoaFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {gateway: isp, result: bad_signature, severity: warning}
            exp_annotations:
              summary: "isp keeps refusing CoA or Disconnect requests: bad_signature."
              runbook_url: docs/troubleshooting.md#bngcoafailing

  - name: the warning comes before anything is dropped
    input_series:
      - series: bng_accounting_queued_records{gateway="isp", worker="a"}
        values: 200x5 300x5
      - series: bng_accounting_queue_limit_records{gateway="isp", worker="a"}
        values: 1000x11
    alert_rule_test:
      - {alertname: BngAccountingQueueFilling, eval_time: 5m}
      - alertname: BngAccountingQueueFilling
        eval_time: 9m
        exp_alerts:
          - exp_labels: {gateway: isp, worker: a, severity: warning}
            exp_annotations:
              summary: "The accounting queue of a is 30% full. Updates are dropped from half."
              runbook_url: docs/troubleshooting.md#bngaccountingqueuefilling

  - name: one lost record is enough
    input_series:
      - series: bng_accounting_dropped_records_total{gateway="isp", status="stop"}
        values: 0x5 1x5
    alert_rule_test:
      - {alertname: BngAccountingRecordsLost, eval_time: 5m}
      - alertname: BngAccountingRecordsLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {gateway: isp, status: stop, severity: critical}
            exp_annotations:
              summary: "isp has dropped accounting stop records. Restore the RADIUS server."
              runbook_url: docs/troubleshooting.md#bngaccountingrecordslost
