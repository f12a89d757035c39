{{- $workers := dict "root" . "part" .Values.workers "key" "workers" "reserveMB" 1024 -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "shillwatch.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "shillwatch.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.workers.replicas }}
  selector:
    matchLabels:
      {{- include "shillwatch.workerSelector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "shillwatch.workerSelector" . | nindent 8 }}
        {{- with .Values.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
      annotations:
        # Settings are read at start, so a change must replace the pods.
        checksum/settings: {{ print (include "shillwatch.settings" .) (include "shillwatch.secrets" .) | sha256sum | quote }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      {{- include "shillwatch.pod" $workers | nindent 6 }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "shillwatch.workerSelector" . | nindent 14 }}
      # Time to drain and to leave the groups.
      terminationGracePeriodSeconds: 60
      containers:
        - name: worker
          args: [worker]
          {{- include "shillwatch.container" $workers | nindent 10 }}
          ports:
            - {name: http, containerPort: 6066}
          # Ten minutes, since another processor model than the image's compiles the kernels again.
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          # Five minutes: most stalls are outages that a restart cannot cure, and the alert goes first.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 10
