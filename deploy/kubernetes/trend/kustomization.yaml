# One bot. Copy this folder for each, and give each a namespace of its own. See docs/deploy.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: trend
resources:
  - ../bot
  # - ../watchdog   # in testnet and live mode
images:
  - { name: lanyard, newName: registry.example.com/lanyard, newTag: 0.1.0 }
configMapGenerator:
  - name: config
    files: [bot.yaml, strategy.rhai]
    # Under the same name, an edit reloads the bot instead of restarting it.
    options: { disableNameSuffixHash: true }
