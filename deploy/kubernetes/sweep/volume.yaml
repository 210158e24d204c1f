# The history and the results. Pods on several nodes share it, so its storage class must allow that.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sweep
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: { storage: 10Gi }
