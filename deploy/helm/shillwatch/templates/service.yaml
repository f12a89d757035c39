apiVersion: v1
kind: Service
metadata:
  name: {{ include "shillwatch.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "shillwatch.labels" . | nindent 4 }}
spec:
  selector:
    {{- include "shillwatch.workerSelector" . | nindent 4 }}
  ports:
    - {name: http, port: 6066, targetPort: http}
