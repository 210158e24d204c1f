# A sweep over eight pods. The Jobs are made suspended, to be let go in turn: fetch, sweep, merge. See docs/deploy.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: sweep
resources: [volume.yaml, fetch.yaml, sweep.yaml, merge.yaml]
images:
  - { name: lanyard, newName: registry.example.com/lanyard, newTag: 0.1.0 }
configMapGenerator:
  - name: config
    files: [bot.yaml]
