{{- if .Values.cronJob.enabled }}
{{- $batch := dict "root" . "part" .Values.cronJob "key" "cronJob" "reserveMB" 512 -}}
apiVersion: batch/v1
kind: CronJob
metadata:
  name: {{ include "shillwatch.name" . }}-batch
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "shillwatch.labels" . | nindent 4 }}
spec:
  schedule: {{ quote .Values.cronJob.schedule }}
  suspend: {{ .Values.cronJob.suspend }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # A second try, as the workers' archiver may have held the lock.
      backoffLimit: 1
      # A pod that never starts would otherwise block every later run.
      activeDeadlineSeconds: {{ .Values.settings.BATCH_TIMEOUT | default 3600 | float64 | mulf 2 | addf 600 | int }}
      template:
        metadata:
          labels:
            {{- include "shillwatch.instance" . | nindent 12 }}
            app.kubernetes.io/component: batch
            {{- with .Values.podLabels }}{{ toYaml . | nindent 12 }}{{ end }}
          {{- with .Values.podAnnotations }}
          annotations: {{ toJson . }}
          {{- end }}
        spec:
          {{- include "shillwatch.pod" $batch | nindent 10 }}
          restartPolicy: Never
          containers:
            - name: batch
              args: [batch]
              {{- include "shillwatch.container" $batch | nindent 14 }}
{{- end }}
