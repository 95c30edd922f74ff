apiVersion: v2
name: kube-bng
description: "A PPPoE and IPoE broadband gateway: workers come and go, subscribers stay connected"
type: application
version: 0.2.0
appVersion: 0.2.0
# The operator reads ServiceCIDRs, to keep subscribers away from Services.
kubeVersion: ">=1.33.0-0"
keywords: [pppoe, bng, xdp, radius]
