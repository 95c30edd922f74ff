# Suspends customers who have not paid. They reach only the name server and the portal, where their browsers are sent.
# To suspend: have RADIUS send Filter-Id = "unpaid" (or Mikrotik-Address-List), in the Access-Accept and by CoA.
# To restore: send Filter-Id = "open" by CoA, and take "unpaid" out of the Access-Accept. Nobody has to dial again.
apiVersion: v1
kind: Secret
metadata: {name: radius}
stringData: {secret: change-me}
---
apiVersion: kubebng.io/v1alpha1
kind: PPPoEServer
metadata: {name: isp}
spec:
  aaa:
    radius:
      servers:
        - {address: 192.0.2.10, secretRef: {name: radius, key: secret}}
      dynamicAuthorization: {}
      unknownFilter: Refuse           # so that a slip in billing gives nobody the whole internet
  ipv4:
    gateway: 100.64.0.1
    pools:
      - {name: default, cidr: 100.64.0.0/16}
    dns: [192.0.2.53]
  filters:
    - name: unpaid
      rules:
        - {action: Allow, remote: 192.0.2.53, ports: ["53"]}
        - {action: Allow, remote: 192.0.2.80, protocol: TCP, ports: ["80", "443"]}   # pay.example
      default: Deny
      redirectHttp: "https://pay.example/?user={user}"
    - name: open
      default: Allow
---
apiVersion: kubebng.io/v1alpha1
kind: WorkerPool
metadata: {name: isp}
spec:
  serverRef: {name: isp}
  interfaces: {access: access0, uplink: uplink0}
  replicas: 2
