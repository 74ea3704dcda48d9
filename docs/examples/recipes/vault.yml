---
# Keeps the token in the KV version 2 engine of Vault or OpenBao, at secret/cloudonix/ENVIRONMENT/NAME.
# Needs on the controller: community.hashi_vault, hvac, ansible-core 2.17 or later, VAULT_ADDR and VAULT_TOKEN.
- name: Store the token in the vault
  community.hashi_vault.vault_kv2_write:
    engine_mount_point: secret
    path: "cloudonix/{{ api_keys_key.name | replace(':', '/') }}"
    data:
      token: "{{ api_keys_key.token }}"
    read_before_write: true
  delegate_to: localhost
  become: false
  throttle: 1
