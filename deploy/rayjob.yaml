# For KubeRay 1.6 or later: kubectl apply -f deploy/rayjob.yaml
# Set the image, and put model.lp on a volume claim named distbb-data.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: distbb
spec:
  # While it has open nodes to spare, the solve asks the autoscaler for pods, up to maxReplicas.
  # --workers N would ask for N workers at once, and no more.
  entrypoint: >-
    solve-or-resume.sh /data/model.lp /data/model.checkpoint --address auto
    --memory-limit 12GB --solution /data/model.sol --report /data/model.html
  backoffLimit: 3 # if the head is lost, a new cluster resumes from the checkpoint
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 60
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token # the operator keeps a random token in a Secret, and gives it to every pod
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # its cores are for the driver and the relay
        object-store-memory: "2000000000" # the pools' log of 64 MB, and nodes on their way
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: ray-head
              image: registry.example.com/distbb:latest
              resources:
                requests: { cpu: "4", memory: 16Gi }
                limits: { cpu: "4", memory: 16Gi }
              volumeMounts:
                - { name: data, mountPath: /data }
          volumes:
            - name: data
              persistentVolumeClaim:
                claimName: distbb-data
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 1
        maxReplicas: 16
        rayStartParams:
          object-store-memory: "1000000000"
        template:
          spec:
            containers:
              - name: ray-worker
                image: registry.example.com/distbb:latest
                resources: # --memory-limit, the object store, and room for Ray itself
                  requests: { cpu: "8", memory: 16Gi }
                  limits: { cpu: "8", memory: 16Gi }
