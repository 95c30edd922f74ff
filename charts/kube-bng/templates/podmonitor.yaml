{{- if .Values.podMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ .Release.Name }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "kube-bng.labels" . | fromYaml | merge (deepCopy .Values.podMonitor.labels) | toYaml | nindent 4 }}
spec:
  namespaceSelector:
    matchNames: {{ append .Values.namespaces .Release.Namespace | uniq | toJson }}
  selector:
    matchLabels: {app.kubernetes.io/name: kube-bng}
  podMetricsEndpoints:
    - port: metrics
      # The operator's series name each pool's namespace, which its own must not replace.
      honorLabels: true
      interval: {{ .Values.podMonitor.interval }}
{{- end }}
