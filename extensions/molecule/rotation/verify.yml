---
- name: Verify
  hosts: all
  gather_facts: false
  tasks:
    - name: List the keys
      cpaas.cloudonix.api_key_info:
        api_url: "{{ sandbox.url }}"
        api_token: "{{ sandbox.token }}"
        domain: "{{ api_keys_domain }}"
      register: live

    - name: Check that the old key is gone, and that the consumer used both and was never refused
      ansible.builtin.assert:
        quiet: true
        that:
          - live.api_keys | map(attribute='generation') | list == [2]
          - calls | map('last') | unique | list == ['200']
          - calls | map('first') | unique | length == 2
          - calls[-1][0] == live.api_keys[0].fingerprint
      vars:
        calls: "{{ lookup('file', home ~ '/calls.log').splitlines() | map('split') | list }}"
