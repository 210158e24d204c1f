apiVersion: batch/v1
kind: Job
metadata:
  name: sweep
spec:
  suspend: true
  completionMode: Indexed
  completions: 8   # as in --shard
  parallelism: 8
  # A bad config or option would fail every shard alike.
  podFailurePolicy:
    rules:
      - action: FailJob
        onExitCodes: { operator: In, values: [2] }
  template:
    spec:
      restartPolicy: Never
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
          args:
            - sweep
            - bot.yaml
            - --data=/sweep/data
            - --param=fast=5..20:5
            - --param=slow=30,40,60,80
            - --holdout=25%
            - --jobs=1   # as many as the CPUs requested
            - --shard=$(JOB_COMPLETION_INDEX)/8
            - --out=/sweep/shards/$(JOB_COMPLETION_INDEX).json
          resources:
            requests: { cpu: "1", memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: sweep, mountPath: /sweep }
            - { name: config, mountPath: /etc/lanyard, readOnly: true }
      volumes:
        - name: sweep
          persistentVolumeClaim: { claimName: sweep }
        - name: config
          configMap: { name: config }
