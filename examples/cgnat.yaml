# 16,384 inside addresses behind 256 public ones, with 1,008 ports each. The pool "public" is not translated.
apiVersion: v1
kind: Secret
metadata: {name: subscribers}
stringData:
  ppp.secret: |
    alice wonder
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
      - {name: default, cidr: 100.64.0.0/18}
      - {name: public, cidr: 192.0.2.0/24, onRequest: true}
  nat:
    - {pool: default, public: [203.0.113.0/24], portsPerSubscriber: 1008}
---
apiVersion: kubebng.io/v1alpha1
kind: WorkerPool
metadata: {name: isp}
spec:
  serverRef: {name: isp}
  interfaces: {access: access0, uplink: uplink0}
  replicas: 2
