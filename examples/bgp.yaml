# Dual stack, announced by BGP. Change the AS numbers and the router's addresses; router-bird.conf is the router's side.
apiVersion: v1
kind: Secret
metadata: {name: subscribers}
stringData:
  ppp.secret: |
    alice  wonder
---
apiVersion: v1
kind: Secret
metadata: {name: bgp}
stringData: {password: change-me}
---
apiVersion: kubebng.io/v1alpha1
kind: PPPoEServer
metadata: {name: isp}
spec:
  aaa:
    local:
      secretRef: {name: subscribers, key: ppp.secret}
  ipv4:
    gateway: 100.64.0.1
    pools:
      - {name: default, cidr: 100.64.0.0/16}
    dns: [192.0.2.53]
  ipv6:
    pools:
      - {name: default, cidr: "2001:db8:1::/48"}
    delegationPools:
      - {name: default, cidr: "2001:db8:1000::/40", prefixLength: 56}
    dns: ["2001:db8::53"]
---
apiVersion: kubebng.io/v1alpha1
kind: WorkerPool
metadata: {name: isp}
spec:
  serverRef: {name: isp}
  interfaces: {access: access0, uplink: uplink0}
  routing:
    bgp:
      localAs: 64497
      peers:
        - {address: 198.51.100.1, as: 64496, passwordRef: {name: bgp, key: password}}
        - {address: "2001:db8:ffff::1", as: 64496, passwordRef: {name: bgp, key: password}}
  replicas: 2
