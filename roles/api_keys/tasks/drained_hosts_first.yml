---
# batches.yml keeps to the play's order, so the hosts that must go out of order get a round of their own.
- name: Choose the hosts that may still be drained, to go first
  ansible.builtin.include_tasks: "{{ role_path }}/tasks/batches.yml"
  when: lookup('cpaas.cloudonix._role', 'rollout').is_early

- name: Choose the other hosts
  ansible.builtin.include_tasks: "{{ role_path }}/tasks/batches.yml"
  when: not lookup('cpaas.cloudonix._role', 'rollout').is_early
