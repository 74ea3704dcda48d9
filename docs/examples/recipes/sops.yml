---
# Keeps the token in a file of its own on the controller, encrypted with sops. The whole file is replaced.
# Needs: billing_secrets, the file's path, and billing_age_recipients, a list of public keys.
# Needs on the controller: community.sops, sops, and SOPS_AGE_KEY_FILE, so that a run can see that nothing has changed.
- name: Encrypt the token
  community.sops.sops_encrypt:
    path: "{{ billing_secrets }}"
    age: "{{ billing_age_recipients }}"
    content_yaml:
      cloudonix_token: "{{ api_keys_key.token }}"
    mode: "0600"
  delegate_to: localhost
  become: false
  throttle: 1
