# One image, built from the project's Dockerfile, runs the operator, the balancers and the workers.
image:
  repository: kube-bng
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  # Names of Secrets, which must exist in each served namespace.
  pullSecrets: []

# Where PPPoEServers and WorkerPools are served. The operator gets rights in these alone. Default: the release's.
namespaces: []

# Subscribers cannot reach nodes, pods or Services. List here the cluster's addresses that the API does not show:
# pod ranges that the CNI manages itself, the control plane, load balancers.
clusterPrefixes: []

# For every pod.
priorityClassName: ""
logLevel: info
env: []

crds:
  # Turn off for a second release in one cluster.
  install: true

operator:
  replicas: 2
  resources:
    requests: {cpu: 20m, memory: 160Mi}
  nodeSelector: {}
  tolerations: []
  affinity: {}

balancer:
  resources:
    requests: {cpu: 100m, memory: 192Mi}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  # The Service for RADIUS CoA and Disconnect requests, made when a server turns on dynamicAuthorization.
  coaService:
    type: ClusterIP
    annotations: {}

# Each is renewed half-way through its life.
certificates:
  lifetime: 8760h
  authorityLifetime: 87600h

otlp:
  # A collector's OTLP/HTTP address, such as http://collector.monitoring:4318. Empty sends nothing.
  endpoint: ""
  # A Secret key that holds OTEL_EXPORTER_OTLP_HEADERS, as {name, key}. It must exist in each served namespace.
  headersSecretRef: {}

# Needs the Prometheus Operator.
podMonitor:
  enabled: false
  interval: 15s
  labels: {}

# A PrometheusRule. Needs the Prometheus Operator.
alerts:
  enabled: false
  labels: {}

# Where you serve the docs folder. The alerts link to it.
docsUrl: docs

# A ConfigMap of Grafana dashboards, labelled for the sidecar of Grafana's chart.
dashboards:
  enabled: true
  labels:
    grafana_dashboard: "1"
