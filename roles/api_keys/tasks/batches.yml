---
# Ansible runs the includes for different loop values one after the other, in the order that hosts ask for them.
- name: Queue in the play's order
  throttle: 1
  block:
    - name: Put the hosts into batches
      ansible.builtin.include_tasks:
        file: "{{ role_path }}/tasks/{{ _api_keys_batch.file }}.yml"
        apply:
          throttle: 0
      loop: "{{ lookup('cpaas.cloudonix._role', 'rollout').batches }}"
      loop_control:
        loop_var: _api_keys_batch
        label: "batch {{ _api_keys_batch.number }}"
