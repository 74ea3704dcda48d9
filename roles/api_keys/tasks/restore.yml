---
# No host is contacted here, so one that is down delays nothing.
- name: Check the definitions to restore from
  cpaas.cloudonix._step:
    step: declare_for_restore

- name: Enable the keys that api_keys_restore names, in all environments  # noqa: run-once[task]
  cpaas.cloudonix._step:
    step: restore
  run_once: true

- name: Start on the hosts themselves
  ansible.builtin.include_tasks: "{{ role_path }}/tasks/call.yml"
