---
- name: Merge the definitions of each environment
  cpaas.cloudonix._role_step:
    step: merge
  run_once: true  # noqa: run-once[task] (the role refuses the free strategy)
  register: _api_keys_merged

- name: Create and deliver
  block:
    - name: Create and rotate keys, once for each environment
      ansible.builtin.include_tasks: call.yml
      vars:
        _api_keys_request: "{{ _api_keys_own }}"
      when: inventory_hostname == _api_keys_own.leader

    - name: Deliver the tokens
      cpaas.cloudonix._role_step:
        step: deliver
      register: _api_keys_delivered
      notify: cloudonix key changed
  always:
    - name: Forget the tokens
      ansible.builtin.set_fact:
        _api_keys_call:
          deferred: "{{ hostvars[_api_keys_leader]._api_keys_call.deferred | default([]) }}"
      loop: "{{ _api_keys_merged.environments.values() | map(attribute='leader') | list }}"
      loop_control:
        loop_var: _api_keys_leader
      delegate_to: "{{ _api_keys_leader }}"
      delegate_facts: true
      run_once: true  # noqa: run-once[task]

- name: Set api_keys_result
  ansible.builtin.set_fact:
    api_keys_result: "{{ _api_keys_delivered.api_keys | default([]) }}"

- name: Run the handlers
  ansible.builtin.meta: flush_handlers

- name: Confirm that the handlers have run
  cpaas.cloudonix._role_step:
    step: confirm
  register: _api_keys_confirmed

- name: See which environments have come through
  cpaas.cloudonix._role_step:
    step: review
  run_once: true  # noqa: run-once[task]
  register: _api_keys_review

- name: Retire and prune keys, once for each environment
  ansible.builtin.include_tasks: call.yml
  vars:
    _api_keys_request: "{{ _api_keys_review.removals[inventory_hostname] }}"
  when: inventory_hostname in _api_keys_review.removals
