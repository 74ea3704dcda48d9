---
- name: Deliver through the definitions' tasks
  block:
    - name: Keep the token from callbacks
      # Each of the user's tasks inherits this, so the lookup can mask what its worker reports.
      no_log: "{{ lookup('cpaas.cloudonix._role', 'no_log', api_keys_no_log | bool) }}"
      block:
        - name: Run the tasks of each key
          ansible.builtin.include_tasks: "{{ _api_keys_handover.file }}"
          no_log: false
          vars:  # not under apply, whose values are templated into the include's result
            api_keys_key: "{{ lookup('cpaas.cloudonix._role', 'key', _api_keys_handover.number) }}"
          loop: "{{ lookup('cpaas.cloudonix._role', 'turn').handovers }}"
          loop_control:
            loop_var: _api_keys_handover
            label: "{{ _api_keys_handover.file | basename }}"
  rescue:
    - name: Note which task has failed
      cpaas.cloudonix._move:
        failed_task: "{{ ansible_failed_task.name | default(ansible_failed_task.action, true) }}"

    - name: Forget its details, which can hold a token
      ansible.builtin.set_fact:
        ansible_failed_task: {}  # noqa: var-naming
        ansible_failed_result: {}  # noqa: var-naming

- name: Go on with the turn
  ansible.builtin.import_tasks: turn.yml
