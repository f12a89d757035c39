apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "shillwatch.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "shillwatch.labels" . | nindent 4 }}
spec:
  maxUnavailable: {{ .Values.workers.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "shillwatch.workerSelector" . | nindent 6 }}
