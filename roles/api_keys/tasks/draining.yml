---
- name: Drain or resume the host
  # The user's tasks would inherit the play's settings, under which a failure never reaches the rescue.
  ignore_errors: false
  ignore_unreachable: false
  any_errors_fatal: false
  block:
    - name: Run the tasks that drain or resume
      ansible.builtin.include_tasks: "{{ _api_keys_file }}"
      loop: "{{ lookup('cpaas.cloudonix._role', 'pause').files }}"
      loop_control:
        loop_var: _api_keys_file
        label: "{{ _api_keys_file | basename }}"

    - name: Note that the tasks have succeeded
      cpaas.cloudonix._move:
        tasks_succeeded: true
  rescue:
    - name: Note the failure
      ansible.builtin.import_tasks: failure.yml

- name: Go on with the turn
  ansible.builtin.import_tasks: turn.yml
