apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: bot
spec:
  # Never more: two would take each other's orders for their own.
  replicas: 1
  # Otherwise an update waits for the old pod to be ready, which a broken one never is.
  podManagementPolicy: Parallel
  serviceName: bot
  selector:
    matchLabels: { app.kubernetes.io/name: lanyard, app.kubernetes.io/component: bot }
  template:
    metadata:
      labels: { app.kubernetes.io/name: lanyard, app.kubernetes.io/component: bot }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9464" }
    spec:
      # A clean stop takes up to 20 seconds, and then the last alerts go out.
      terminationGracePeriodSeconds: 45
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
          args: [run, bot.yaml, --state, /var/lib/lanyard, --listen, "0.0.0.0:9464", --log-format, json]
          ports:
            - { name: http, containerPort: 9464 }
          # With an order or a position open, a start waits half an hour for a venue that does not answer.
          startupProbe:
            httpGet: { path: /livez, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 540
          # Only a stuck engine fails this. A restart would not bring a venue back.
          livenessProbe:
            httpGet: { path: /livez, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
          # No limit on CPU, which would delay orders.
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            # With a subPath, an edit of the ConfigMap would never arrive.
            - { name: config, mountPath: /etc/lanyard, readOnly: true }
            - { name: state, mountPath: /var/lib/lanyard }
      volumes:
        - name: config
          projected:
            defaultMode: 0440
            sources:
              - configMap: { name: config }
              - secret: { name: keys, optional: true }
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 2Gi }
