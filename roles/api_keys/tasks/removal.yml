---
# A host of an earlier batch or play is reached from one of this batch, in the way that its own play reached it.
- name: Look at the hosts a last time  # noqa: partial-become[task] key-order[task]
  cpaas.cloudonix._look:
    errand: "{{ _api_keys_errand.number }}"
  <<: &for_each_errand
    delegate_to: "{{ _api_keys_errand.delegate }}"
    connection: "{{ _api_keys_errand.connection | default(omit) }}"
    remote_user: "{{ _api_keys_errand.remote_user | default(omit) }}"
    become: "{{ _api_keys_errand.become | default(false) }}"
    become_method: "{{ _api_keys_errand.become_method | default(omit) }}"
    become_user: "{{ _api_keys_errand.become_user | default(omit) }}"
    loop: "{{ lookup('cpaas.cloudonix._role', 'removal').errands }}"
    loop_control:
      loop_var: _api_keys_errand
      label: "{{ _api_keys_errand.host }}"

- name: Remove the keys, and check whatever that has done
  block:
    - name: Retire and prune keys
      cpaas.cloudonix._retire:
  always:
    - name: Verify the consumers without their old keys  # noqa: key-order[task] (it misreads the merge key)
      cpaas.cloudonix._check:
        errand: "{{ _api_keys_errand.number }}"
      <<: *for_each_errand

    - name: Run the tasks or the handlers that restart a consumer  # noqa: run-once[task]
      ansible.builtin.include_tasks: "{{ role_path }}/tasks/{{ lookup('cpaas.cloudonix._role', 'pause').file }}.yml"
      run_once: "{{ lookup('cpaas.cloudonix._role', 'call').no_pauses }}"
