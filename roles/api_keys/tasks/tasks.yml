---
- name: Deliver through the definitions' tasks
  # The user's tasks would inherit the play's settings, under which a failure never reaches the rescue.
  ignore_errors: false
  ignore_unreachable: false
  any_errors_fatal: false
  block:
    - name: Keep the token from callbacks
      # Each of the user's tasks inherits this, so the lookup can mask what its worker reports.
      no_log: "{{ lookup('cpaas.cloudonix._role', 'no_log', api_keys_no_log | bool) }}"
      block:
        - name: Run the tasks of each key
          ansible.builtin.include_tasks: "{{ _api_keys_delivery.file }}"
          no_log: false
          vars:  # not under apply, whose values are templated into the include's result
            api_keys_key: "{{ lookup('cpaas.cloudonix._role', 'key', _api_keys_delivery.number) }}"
          loop: "{{ lookup('cpaas.cloudonix._role', 'pause').deliveries }}"
          loop_control:
            loop_var: _api_keys_delivery
            label: "{{ _api_keys_delivery.file | basename }}"

    - name: Note that the tasks have succeeded
      cpaas.cloudonix._move:
        tasks_succeeded: true

    - name: Forget a failure that they have rescued themselves
      ansible.builtin.import_tasks: forget.yml
      when: lookup('cpaas.cloudonix._role', 'pause').was_rescued
  rescue:
    - name: Note the failure
      ansible.builtin.import_tasks: failure.yml

- name: Go on with the turn
  ansible.builtin.import_tasks: turn.yml
