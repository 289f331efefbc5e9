# Three servers, each with a name and a volume of its own. They need an image built from the Dockerfile, and a token:
#
#   kubectl create secret generic croupier --from-literal=token="$(openssl rand -hex 32)"
#   kubectl apply -f deploy/kubernetes/croupier.yaml
apiVersion: v1
kind: Service
metadata:
  name: croupier
spec:
  # No load balancer: each server holds different rows, so clients list them all,
  # as http://croupier-0.croupier:7480 and so on.
  clusterIP: None
  selector:
    app.kubernetes.io/name: croupier
  ports:
    - name: http
      port: 7480
      targetPort: http
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: croupier
spec:
  serviceName: croupier
  replicas: 3
  # The servers know nothing of each other.
  podManagementPolicy: Parallel
  # A restart loses every shuffle that is not durable, so a change waits until you delete the pod.
  updateStrategy:
    type: OnDelete
  selector:
    matchLabels:
      app.kubernetes.io/name: croupier
  template:
    metadata:
      labels:
        app.kubernetes.io/name: croupier
      annotations:
        cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
    spec:
      automountServiceAccountToken: false
      # Kubernetes would set CROUPIER_PORT and its like for a service of this name.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: croupier
      containers:
        - name: croupier
          # Put your registry's name for the image here.
          image: croupier:0.1.0
          ports:
            - name: http
              containerPort: 7480
          env:
            - name: CROUPIER_TOKEN
              valueFrom:
                secretKeyRef:
                  name: croupier
                  key: token
            - name: CROUPIER_DATA_DIR
              value: /data
            # The rest of the memory limit is for Node's heap, the workers and the kernel's buffers.
            - name: CROUPIER_MEMORY
              value: 10GiB
            # Under the volume's size, so that the alert has a cap to compare with.
            - name: CROUPIER_DISK
              value: 180GiB
          resources:
            requests:
              cpu: "4"
              memory: 16Gi
            limits:
              cpu: "4"
              memory: 16Gi
          # It listens only once it has recovered its durable shuffles. This allows ten minutes.
          startupProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 2
            failureThreshold: 300
          # A pod that is not ready loses its name, and no other pod has its rows. So both probes are patient.
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: data
              mountPath: /data
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 200Gi
