---
- name: One api_key task
  hosts: localhost
  gather_facts: false
  tasks:
    - name: Declare all keys
      cpaas.cloudonix.api_key:
        api_keys: "{{ wanted }}"
        rate_limit: "{{ pace }}"
        include_user_keys: "{{ user_keys }}"
