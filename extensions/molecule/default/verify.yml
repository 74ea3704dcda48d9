---
- name: Verify
  hosts: all
  gather_facts: false
  tasks:
    - name: Ask the sandbox what the delivered application token can see
      ansible.builtin.uri:
        url: "{{ sandbox.url }}/applications/self/keys"
        headers:
          Authorization: "Bearer {{ lookup('file', home ~ '/.env') | regex_replace('^TOKEN=') }}"
      register: seen
      retries: 12  # the rate limit is on
      delay: 1

    - name: Look at the raw file
      ansible.builtin.stat:
        path: "{{ home }}/billing.token"
      register: raw_file

    - name: Check that each file has the host's own token
      ansible.builtin.assert:
        quiet: true
        that:
          - own.name == api_keys_environment ~ ':ivr-' ~ inventory_hostname
          - own.domain.domain == api_keys_domain
          - raw_file.stat.mode == '0600'
          - lookup('file', home ~ '/billing.token') == billing
      vars:
        own: "{{ seen.json | selectattr('keyId', 'in', lookup('file', home ~ '/.env')) | first }}"
        billing: >-
          {{ lookup('cpaas.cloudonix.api_key', api_keys_environment ~ ':billing', domain=api_keys_domain,
          api_url=sandbox.url, api_token=sandbox.token) }}
