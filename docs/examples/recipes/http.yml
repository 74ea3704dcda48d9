---
# Hands the token to an application's own API, when the host has not confirmed it yet.
# Needs: billing_url and billing_admin_token.
- name: Store the token in billing
  ansible.builtin.uri:
    url: "{{ billing_url }}/settings/cloudonix"
    method: PUT
    headers:
      Authorization: Bearer {{ billing_admin_token }}
    body_format: json
    body:
      api_key: "{{ api_keys_key.token }}"
    status_code: [200, 204]
  when: api_keys_key.changed  # noqa: no-handler
  changed_when: true
