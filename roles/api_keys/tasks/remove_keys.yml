---
# A host of an earlier batch or play is reached from one of this batch, in the way that its own play reached it.
- name: Check that no host uses an old key  # noqa: partial-become[task] key-order[task]
  cpaas.cloudonix._step:
    step: check_before_removal
    number: "{{ _api_keys_check.number }}"
  <<: &for_each_check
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

- name: Remove the keys, and check whatever that has done
  any_errors_fatal: false  # each host must get to its check, which can enable a key again. The summary then ends the play
  block:
    - name: Retire and prune keys
      cpaas.cloudonix._step:
        step: remove
  always:
    - name: Verify the consumers without their old keys  # noqa: key-order[task] (it misreads the merge key)
      cpaas.cloudonix._step:
        step: check_after_removal
        number: "{{ _api_keys_check.number }}"
      <<: *for_each_check

    - name: Choose the failed consumers to restart  # noqa: run-once[task]
      ansible.builtin.include_tasks: "{{ role_path }}/tasks/after_failed_check.yml"
      when: not lookup('cpaas.cloudonix._role', 'call').no_failed_check
      run_once: "{{ lookup('cpaas.cloudonix._role', 'call').no_failed_check }}"
