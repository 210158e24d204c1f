apiVersion: v1
kind: Service
metadata:
  name: bot
spec:
  clusterIP: None
  # Metrics and control matter most when the bot is unwell.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: lanyard, app.kubernetes.io/component: bot }
  ports:
    - { name: http, port: 9464, targetPort: http }
