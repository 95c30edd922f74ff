# DHCP hosts beside PPPoE, from the same pool. Each line is named by its access node, in option 82.
apiVersion: v1
kind: Secret
metadata: {name: subscribers}
stringData:
  ppp.secret: |
    alice wonder
    "olt7 1/2" change-me
    "olt7 1/3" change-me 100.64.9.3
  ipoe: change-me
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
    dns: [192.0.2.53]
    pools:
      - {name: default, cidr: 100.64.0.0/16}
  ipoe:
    userName: "{circuitId}"
    passwordRef: {name: subscribers, key: ipoe}
    leaseTime: 10m
---
apiVersion: kubebng.io/v1alpha1
kind: WorkerPool
metadata: {name: isp}
spec:
  serverRef: {name: isp}
  interfaces: {access: access0, uplink: uplink0}
  replicas: 2
