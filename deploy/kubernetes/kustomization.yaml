apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: doorward

# Without namespace.yaml, so that `kubectl delete -k` spares the secret that has the master key.
resources:
  - deployment.yaml
  - disruption.yaml
  - services.yaml
  - network.yaml

# Name the image that you have built and pushed.
images:
  - name: doorward
    newName: doorward
    newTag: dev

# The map's name follows its content, so a changed setting rolls the pods.
configMapGenerator:
  - name: doorward
    envs: [settings.env]
