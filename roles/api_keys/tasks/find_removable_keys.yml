---
- name: Find the keys that can be removed  # noqa: run-once[task] (the role refuses the free strategy)
  cpaas.cloudonix._step:
    step: find_removable_keys
  run_once: true

- name: Go on where nothing holds a key  # noqa: run-once[task]
  ansible.builtin.include_tasks: "{{ role_path }}/tasks/remove_keys.yml"
  when: lookup('cpaas.cloudonix._role', 'removal').has_part
  run_once: "{{ lookup('cpaas.cloudonix._role', 'call').no_removals }}"
