---
# Included, so that only the hosts that pass a condition on the role come to the run_once tasks, and so that each batch
# works out run_once anew.
- name: Provision the keys
  ansible.builtin.include_tasks: call.yml
