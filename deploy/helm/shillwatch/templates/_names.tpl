{{/* It always holds "shillwatch", by which alerts know the job. A CronJob's name has 52 letters at most. */}}
{{- define "shillwatch.name" -}}
{{- $name := .Release.Name | replace "." "-" -}}
{{- if not (regexMatch "^[a-z]" $name) -}}
{{- $name = printf "shillwatch-%s" $name -}}
{{- else if not (contains "shillwatch" $name) -}}
{{- $name = printf "%s-shillwatch" $name -}}
{{- end -}}
{{- if gt (len $name) 46 -}}
{{- $name = printf "shillwatch-%s-%s" (trunc 26 $name) (sha256sum .Release.Name | trunc 8) -}}
{{- end -}}
{{- $name -}}
{{- end -}}

{{- define "shillwatch.instance" -}}
app.kubernetes.io/name: shillwatch
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{/* Without the component, the Service and the budget would take in the batch job's pods. */}}
{{- define "shillwatch.workerSelector" -}}
{{ include "shillwatch.instance" . }}
app.kubernetes.io/component: worker
{{- end -}}

{{- define "shillwatch.labels" -}}
{{ include "shillwatch.instance" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}
