---
# Keeps the token in a Kubernetes Secret, under the key `token`. The Secret's other keys stay.
# A pod that takes it as a variable sees a new token only when the pod is replaced.
# Needs: billing_namespace and billing_secret, the Secret's name.
# Needs on the controller: kubernetes.core, the Python package kubernetes, and a kubeconfig that may get, create and
# patch that Secret.
- name: Store the token in the Secret
  kubernetes.core.k8s:
    # Not `apply`, which would copy the token into an annotation.
    definition:
      apiVersion: v1
      kind: Secret
      metadata:
        namespace: "{{ billing_namespace }}"
        name: "{{ billing_secret }}"
      data:
        token: "{{ api_keys_key.token | b64encode }}"
  delegate_to: localhost
  become: false
  throttle: 1
