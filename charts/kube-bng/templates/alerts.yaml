{{- if .Values.alerts.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ .Release.Name }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "kube-bng.labels" . | fromYaml | merge (deepCopy .Values.alerts.labels) | toYaml | nindent 4 }}
spec: {{- .Files.Get "alerts.yaml" | replace "runbook_url: docs/" (printf "runbook_url: %s/" (.Values.docsUrl | default "docs" | trimSuffix "/")) | nindent 2 }}
{{- end }}
