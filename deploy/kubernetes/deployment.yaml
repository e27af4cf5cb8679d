apiVersion: apps/v1
kind: Deployment
metadata:
  name: doorward
  labels:
    app.kubernetes.io/name: doorward
spec:
  replicas: 3
  minReadySeconds: 5
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: doorward
  template:
    metadata:
      labels:
        app.kubernetes.io/name: doorward
    spec:
      # DRAIN_SECONDS, 25 s for requests under way, and 15 s for jobs and the audit trail.
      terminationGracePeriodSeconds: 50
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      # A preference, so that pods from a lost zone can start in the others. Each revision is spread by itself.
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: doorward
      # This keeps pods on different machines also where those have no zone.
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: doorward
      containers:
        - name: doorward
          image: doorward
          args: [serve]
          envFrom:
            - configMapRef:
                name: doorward
          ports:
            - name: http
              containerPort: 8000
            - name: metrics
              containerPort: 9464
          # Nothing is answered until migrations are done. They get ten minutes.
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          # Plain /readyz would take every pod out when PostgreSQL fails, while all of them can still check tokens.
          readinessProbe:
            httpGet:
              path: /readyz?for=tokens
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          # No CPU limit: a burst of password hashes would use it up, and token checks would stall with them.
          resources:
            requests:
              cpu: 500m
              memory: 256Mi
            limits:
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: secrets
              mountPath: /etc/doorward
              readOnly: true
            - name: data
              mountPath: /data
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: secrets
          secret:
            secretName: doorward
            defaultMode: 0440
        - name: data
          emptyDir:
            sizeLimit: 64Mi
        - name: tmp
          emptyDir:
            sizeLimit: 64Mi
