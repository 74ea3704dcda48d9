---
# The steps hand their work to each other outside of variables. plugins/lookup/_role.py tells these files of it.
- name: Check the definitions and the files
  cpaas.cloudonix._declare:

- name: Create and rotate keys
  cpaas.cloudonix._provision:

- name: Set api_keys_result
  ansible.builtin.set_fact:
    api_keys_result: "{{ lookup('cpaas.cloudonix._role', 'brief').result }}"
  when: lookup('cpaas.cloudonix._role', 'brief').served

# Only the hosts that have something to do go on, and one more for each environment.
- name: Roll out and retire
  ansible.builtin.include_tasks: rollout.yml
  when: lookup('cpaas.cloudonix._role', 'brief').goes_on
