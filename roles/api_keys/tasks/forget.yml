---
- name: Forget the details of the failure, which can hold a token
  ansible.builtin.set_fact:
    ansible_failed_task: {}  # noqa: var-naming
    ansible_failed_result: {}  # noqa: var-naming
