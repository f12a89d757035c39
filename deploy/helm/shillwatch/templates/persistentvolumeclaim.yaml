{{- if not (or .Values.archive.url .Values.archive.existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ include "shillwatch.name" . }}-archive
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "shillwatch.labels" . | nindent 4 }}
  annotations:
    # It holds the only copy of the rating history.
    helm.sh/resource-policy: keep
spec:
  accessModes: [{{ .Values.archive.accessMode }}]
  {{- with .Values.archive.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ quote .Values.archive.size }}
{{- end }}
