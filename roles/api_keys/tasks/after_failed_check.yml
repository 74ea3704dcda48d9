---
- name: Choose the consumers that tasks or handlers restart
  ansible.builtin.include_tasks: "{{ role_path }}/tasks/{{ lookup('cpaas.cloudonix._role', 'next').file }}.yml"
  when: lookup('cpaas.cloudonix._role', 'next').file != ''

- name: Try once more without the old keys
  block:
    - name: Disable the old keys again
      cpaas.cloudonix._step:
        step: disable_again
  always:
    - name: Verify the consumers once more  # noqa: partial-become[task]
      cpaas.cloudonix._step:
        step: check_after_removal
        number: "{{ _api_keys_check.number }}"
      delegate_to: "{{ _api_keys_check.delegate_to }}"
      connection: "{{ _api_keys_check.connection | default(omit) }}"
      remote_user: "{{ _api_keys_check.remote_user | default(omit) }}"
      become: "{{ _api_keys_check.become | default(false) }}"
      become_method: "{{ _api_keys_check.become_method | default(omit) }}"
      become_user: "{{ _api_keys_check.become_user | default(omit) }}"
      loop: "{{ lookup('cpaas.cloudonix._role', 'removal').checks }}"
      loop_control:
        loop_var: _api_keys_check
        label: "{{ _api_keys_check.host }}"
