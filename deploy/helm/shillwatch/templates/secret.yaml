{{- if include "shillwatch.secrets" . }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "shillwatch.name" . }}-settings
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "shillwatch.labels" . | nindent 4 }}
# Not stringData, from which an upgrade would never remove a key.
data:
  {{- range $name, $value := include "shillwatch.secrets" . | fromYaml }}
  {{ $name }}: {{ b64enc $value | quote }}
  {{- end }}
{{- end }}
