apiVersion: apps/v1
kind: Deployment
metadata:
  name: watchdog
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: lanyard, app.kubernetes.io/component: watchdog }
  template:
    metadata:
      labels: { app.kubernetes.io/name: lanyard, app.kubernetes.io/component: watchdog }
    spec:
      # So that it outlives the bot's node.
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: { app.kubernetes.io/component: bot }
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: lanyard
          image: lanyard
          args: [watchdog, bot.yaml, --bot, "bot:9464", --log-format, json]
          resources:
            requests: { cpu: 10m, memory: 32Mi }
            limits: { memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/lanyard, readOnly: true }
      volumes:
        - name: config
          projected:
            defaultMode: 0440
            sources:
              - configMap: { name: config }
              - secret: { name: keys, optional: true }
