{{- $image := printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) }}
{{- $pullSecrets := list }}
{{- range .Values.image.pullSecrets }}{{ $pullSecrets = append $pullSecrets (dict "name" .) }}{{ end }}
{{- $settings := dict
  "namespaces" (include "kube-bng.namespaces" . | fromJsonArray)
  "image" $image
  "imagePullPolicy" .Values.image.pullPolicy
  "imagePullSecrets" $pullSecrets
  "env" (include "kube-bng.env" . | fromYamlArray)
  | merge (pick .Values "priorityClassName" "clusterPrefixes" "certificates" "balancer") }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "kube-bng.operator" . }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "kube-bng.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels: {{- include "kube-bng.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "kube-bng.selector" . | nindent 8 }}
    spec:
      serviceAccountName: {{ include "kube-bng.operator" . }}
      enableServiceLinks: false
      imagePullSecrets: {{ toJson $pullSecrets }}
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ . }}
      {{- end }}
      nodeSelector: {{ toJson .Values.operator.nodeSelector }}
      {{- /* Kubernetes would wait five minutes before it moves a pod off a lost node. */}}
      {{- $tolerations := .Values.operator.tolerations }}
      {{- range list "not-ready" "unreachable" }}
      {{- $tolerations = append $tolerations (dict "key" (print "node.kubernetes.io/" .) "operator" "Exists" "effect" "NoExecute" "tolerationSeconds" 10) }}
      {{- end }}
      tolerations: {{ toJson $tolerations }}
      affinity: {{ toJson .Values.operator.affinity }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels: {{- include "kube-bng.selector" . | nindent 14 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 128Mi}
      containers:
        - name: operator
          image: {{ quote $image }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - operator
            - --lease={{ include "kube-bng.operator" . }}
            {{- /* $$ keeps the kubelet from expanding what is meant for the pods that the operator makes. */}}
            - {{ printf "--settings=%s" (toJson $settings) | replace "$" "$$" | quote }}
          env: {{- include "kube-bng.env" . | nindent 12 }}
          ports:
            - {name: metrics, containerPort: 9090}
          startupProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /livez, port: metrics}
            timeoutSeconds: 10
            failureThreshold: 6
          resources: {{ toJson .Values.operator.resources }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
