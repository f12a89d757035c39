apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "shillwatch.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "shillwatch.labels" . | nindent 4 }}
data:
  {{- include "shillwatch.settings" . | trim | nindent 2 }}
