# TRUSTED_PROXIES often has to be the range of all pods, any of which could then claim to be any
# client. And metrics need no credentials. So each port is open only to namespaces with a label.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: doorward
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: doorward
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              doorward-http: allowed
      ports:
        - port: http
    - from:
        - namespaceSelector:
            matchLabels:
              doorward-metrics: allowed
      ports:
        - port: metrics
