apiVersion: v1
kind: Service
metadata:
  name: doorward
  labels:
    app.kubernetes.io/name: doorward
spec:
  selector:
    app.kubernetes.io/name: doorward
  ports:
    - name: http
      port: 8000
      targetPort: http
---
# Its name has the address of every pod. One that is not ready is the one to look at.
apiVersion: v1
kind: Service
metadata:
  name: doorward-metrics
  labels:
    app.kubernetes.io/name: doorward
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: doorward
  ports:
    - name: metrics
      port: 9464
      targetPort: metrics
