---
# The options are passed as defaults because Ansible warns about task arguments that come from one variable.
- name: Call api_key on the controller
  cpaas.cloudonix.api_key:
  module_defaults:
    cpaas.cloudonix.api_key: "{{ _api_keys_connection | combine(_api_keys_request.options | default({})) }}"
  when: _api_keys_request.options is defined
  delegate_to: localhost
  become: false
  vars:
    ansible_become: false
    ansible_connection: local
    ansible_python_interpreter: "{{ ansible_playbook_python }}"
  register: _api_keys_call
  no_log: true
  failed_when: false  # the next task fails instead, where the cause can be read

- name: Report on the keys
  cpaas.cloudonix._role_step:
    step: report
    reviewed: "{{ _api_keys_request.reviewed | default([]) }}"
