---
# Included, so that only the hosts that pass a condition on the role come to the run_once tasks, and so that each batch
# works out run_once anew.
- name: Start on these hosts
  ansible.builtin.include_tasks: "{{ 'restore.yml' if api_keys_restore else 'call.yml' }}"
