# Every field. A value is the default unless its comment starts with "e.g.". docs/reference.md explains each one.
apiVersion: v1
kind: Secret
metadata: {name: subscribers}
stringData:
  ppp.secret: |
    alice  wonder
    bob    "two words"  100.64.0.10
---
apiVersion: v1
kind: Secret
metadata: {name: passwords}
stringData: {identity: change-me, radius: change-me, billing: change-me, ipoe: change-me}
---
apiVersion: kubebng.io/v1alpha1
kind: PPPoEServer
metadata: {name: isp}
spec:
  acName: isp                         # e.g.; default: the object's name
  serviceNames: []                    # empty answers any
  balancer:
    algorithm: MacHash                # or RoundRobin, LeastSessions
  discovery:
    maxPayload: 1492                  # 1500 offers RFC 4638
    offerDelay: 0s
    threeCom: true
  ppp:
    authentication: [CHAP, PAP]       # by preference; also MSCHAPv2; [None] lets anyone in
    rechallenge: false
    identity:                         # e.g.; default: the server does not authenticate itself
      protocol: CHAP
      name: isp
      secretRef: {name: passwords, key: identity}
    echo: {interval: 30s, failures: 3}
    idleTimeout: 0s                   # 0s is never
    sessionTimeout: 0s
    duplicateLogin: Allow             # or Replace, Deny
  aaa:
    userNames: Exact                  # or IgnoreCase
    local:                            # e.g.
      secretRef: {name: subscribers, key: ppp.secret}
      format: PppSecret               # or ChapSecrets; the default follows the key's name
    radius:
      servers:                        # e.g.
        - {address: 192.0.2.10, authPort: 1812, acctPort: 1813, secretRef: {name: passwords, key: radius}}
      timeout: 3s
      retries: 2
      interimInterval: 5m
      requireMessageAuthenticator: true
      nasIdentifier: isp              # e.g.; default: the object's name
      nasIpAddress: 192.0.2.1         # e.g.; default: ipv4.gateway
      accountingQueueLimit: 200000
      unknownFilter: Warn             # or Refuse
      rateAttributes:                 # e.g.; "26.529.197" is a vendor's
        - {upload: "230", download: "231", unit: k}
      dynamicAuthorization:           # e.g.; default: off
        port: 3799
        nodePort: 30799               # e.g.; default: none
        externalIPs: [192.0.2.7]      # e.g.; default: none
        requireEventTimestamp: false
        clients:                      # e.g.; default: the servers above
          - {address: 192.0.2.16/28, secretRef: {name: passwords, key: billing}}
  ipv4:
    gateway: 100.64.0.1               # e.g.
    pools:                            # e.g.
      - {name: default, cidr: 100.64.0.0/16}
      - {name: business, range: 198.51.100.10-198.51.100.200, onRequest: true}
      - {name: shared, cidr: 100.65.0.0/18, onRequest: true}
    dns: [192.0.2.53]                 # e.g.
    nbns: []
  ipv6:                               # e.g.; default: off
    pools:
      - {name: default, cidr: "2001:db8:1::/48"}
    delegationPools:
      - {name: default, cidr: "2001:db8:1000::/36", prefixLength: 56}
    dns: ["2001:db8::53"]
  rateLimit: {download: 100M, upload: 20M}   # e.g., in bit/s; default: none
  filters:                            # e.g.
    - name: unpaid
      rules:                          # the first match decides, in both directions; ports are the remote end's
        - {action: Allow, remote: 192.0.2.80/32}
        - {action: Allow, remote: 192.0.2.53/32, protocol: UDP, ports: ["53"]}
      default: Deny                   # or Allow
      redirectHttp: "https://pay.example/?user={user}"   # also {address} and {mac}
  profiles:                           # e.g.; the first match applies, over the spec and under RADIUS
    - name: business
      match: {vlans: ["20.1-4094"], realms: [biz.example], serviceNames: [], circuitIds: ["olt7 *"], access: [PPPoE]}
      ipv4Pool: business
      ipv6Pool: default
      delegationPool: default
      dns: [192.0.2.54]
      filter: unpaid
      rateLimit: {download: 500M, upload: 500M}
      routingTable: 100
  ipoe:                               # e.g.; default: off
    vlans: []                         # empty: every VLAN that the pool serves
    authentication: Aaa               # or None
    userName: "{mac}"                 # also {circuitId}, {remoteId} and {vlans}
    passwordRef: {name: passwords, key: ipoe}   # e.g.; default: the user name
    leaseTime: 10m
    sessionsPerCircuitId: 8
  nat:                                # e.g.
    - {pool: shared, public: [203.0.113.0/24], portsPerSubscriber: 1008}
  forwarding:
    upstream: Redirect                # or Kernel
    download: Police                  # or Shape
    clampMss: true
    denyTo: []
  limits:                             # for each worker; 0 turns one off
    discoveryPerMacPerSecond: 10
    discoveryPerVlanPerSecond: 20000
    sessionsPerMac: 8
    sessionsPerVlan: 0
    pendingLoginsPerVlan: 2048
    pendingLoginsPerWorker: 4096
    failedLoginsPerMacPerMinute: 10
    failedLoginsPerVlanPerMinute: 6000
  changeGrace: 10m
---
apiVersion: kubebng.io/v1alpha1
kind: WorkerPool
metadata: {name: isp}
spec:
  serverRef: {name: isp}              # e.g.
  interfaces:
    access: access0                   # e.g.; a port or a bond
    uplink: uplink0                   # e.g.; without it, downstream takes the slow path
    vlans: []                         # empty serves all; else such as ["100-199", "7.1-4094"]
    controlPriority: 0
    xdpMode: Auto                     # or Native, Generic
    spread: Auto                      # or Always, Never
    nodes: []                         # such as [{nodeSelector: {hardware: old}, access: eno2, uplink: eno1}]
  routing:
    proxyArp: false
    bgp:                              # e.g.; default: off
      localAs: 64497
      peers:                          # also passwordRef and sourceAddress
        - {address: 198.51.100.1, as: 64496, bfd: false, multihop: false}
      localPort: 20179
      announce: []
  maxSessionsPerNode: 131072
  replicas: 1
  governor:
    enabled: false
    mode: Auto                        # or Manual
    minWorkers: 1
    maxWorkers: 0                     # 0 is the CPU count of the eligible nodes
    cpuThreshold: 80
    cpuLowThreshold: 30
    sessionsPerWorker: 500
    scaleUpInterval: 10s
    scaleDownInterval: 60s
    rebalance: true
  drain: {timeout: 30s, onTimeout: Migrate}   # or Terminate, Wait
  template: {}                        # image, resources, nodeSelector, tolerations, affinity, labels, annotations
