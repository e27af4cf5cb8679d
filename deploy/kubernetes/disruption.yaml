apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: doorward
spec:
  maxUnavailable: 1
  # A pod that serves nobody must not hold up a machine's maintenance.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: doorward
