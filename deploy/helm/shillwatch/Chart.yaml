apiVersion: v2
name: shillwatch
description: Catches rating fraud in a Kafka stream, and explains each verdict
type: application
version: 0.2.0
appVersion: 0.2.0
