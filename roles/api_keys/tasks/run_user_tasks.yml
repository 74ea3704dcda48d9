---
- name: Run the user's tasks
  # They would inherit the play's settings, under which a failure never reaches the rescue.
  ignore_errors: false
  ignore_unreachable: false
  any_errors_fatal: false
  # They would also inherit a provisioning token in the play's environment. And each of them templates this, whatever
  # its no_log, so the lookup can mask what its worker reports.
  environment: "{{ lookup('cpaas.cloudonix._role', 'environment') }}"
  block:
    - name: Run the tasks that drain or resume
      ansible.builtin.include_tasks: "{{ _api_keys_file }}"
      loop: "{{ lookup('cpaas.cloudonix._role', 'next').files }}"
      loop_control:
        loop_var: _api_keys_file
        label: "{{ _api_keys_file | basename }}"

    - name: Keep the token from callbacks
      # This turns the masking on too, for a task that is skipped or fails before its environment is templated.
      no_log: "{{ lookup('cpaas.cloudonix._role', 'no_log', api_keys_no_log | bool) }}"
      block:
        - name: Run the tasks of each key
          ansible.builtin.include_tasks: "{{ _api_keys_delivery.file }}"
          no_log: false
          vars:  # not under apply, whose values are templated into the include's result
            api_keys_key: "{{ lookup('cpaas.cloudonix._role', 'key', _api_keys_delivery.number) }}"
          loop: "{{ lookup('cpaas.cloudonix._role', 'next').deliveries }}"
          loop_control:
            loop_var: _api_keys_delivery
            label: "{{ _api_keys_delivery.file | basename }}"

    - name: Note that the tasks have succeeded
      cpaas.cloudonix._step:
        step: note_user_tasks
        succeeded: true
  rescue:
    - name: Note which task has failed
      cpaas.cloudonix._step:
        step: note_user_tasks
        succeeded: false

- name: Forget the details of a failure, which can hold a token
  ansible.builtin.set_fact:
    ansible_failed_task: {}  # noqa: var-naming
    ansible_failed_result: {}  # noqa: var-naming
  when: lookup('cpaas.cloudonix._role', 'next').has_failed_task

- name: Go on with the update
  ansible.builtin.import_tasks: update_host_in_parts.yml
