---
- name: Read on the controller
  delegate_to: localhost
  become: false
  module_defaults:
    cpaas.cloudonix.api_key_info: "{{ _api_keys_connection }}"
  vars:
    ansible_become: false
    ansible_connection: local
    ansible_python_interpreter: "{{ ansible_playbook_python }}"
    _api_keys_pattern: "{{ _api_keys_declared.declaration.environment | regex_replace('[*?[]', '[\\g<0>]') }}:*"
  block:
    - name: List the environment's keys
      cpaas.cloudonix.api_key_info:
        name_pattern: "{{ _api_keys_pattern }}"
      register: _api_keys_listing

    - name: Find the declared scopes that the listing does not show
      cpaas.cloudonix._role_step:
        step: find_gaps
      register: _api_keys_unseen

    - name: List those scopes
      cpaas.cloudonix.api_key_info:
        name_pattern: "{{ _api_keys_pattern }}"
        include_children: false
        scope: "{{ _api_keys_scope.scope }}"
        domain: "{{ _api_keys_scope.domain | default(omit) }}"
        application: "{{ _api_keys_scope.application | default(omit) }}"
        subscriber: "{{ _api_keys_scope.subscriber | default(omit) }}"
      loop: "{{ _api_keys_unseen.scopes }}"
      loop_control:
        loop_var: _api_keys_scope
      register: _api_keys_gaps

- name: Compare them with the definitions
  cpaas.cloudonix._role_step:
    step: examine
  register: _api_keys_examined
