---
- name: Rotate while the consumers run
  ansible.builtin.import_playbook: converge.yml
  vars:
    api_keys_max_age: 1s
