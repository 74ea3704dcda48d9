---
# Which keys can go depends on how the updates end. Without updates, `provision` has found that out.
- name: Update the hosts, and then remove old keys
  block:
    - name: Choose the hosts to update
      ansible.builtin.include_tasks: "{{ role_path }}/tasks/{{ lookup('cpaas.cloudonix._role', 'rollout').file }}.yml"
      when: lookup('cpaas.cloudonix._role', 'rollout').file != ''
  always:
    - name: Find the old keys that can go  # noqa: run-once[task] (the role refuses the free strategy)
      cpaas.cloudonix._step:
        step: find_removable_keys
      run_once: true

    - name: Choose the hosts to check before old keys go  # noqa: run-once[task]
      ansible.builtin.include_tasks: "{{ role_path }}/tasks/remove_keys.yml"
      when: lookup('cpaas.cloudonix._role', 'removal').has_part
      run_once: "{{ lookup('cpaas.cloudonix._role', 'call').no_removals }}"
