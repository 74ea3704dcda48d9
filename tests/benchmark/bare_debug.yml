---
- name: The least that a task can cost
  hosts: all
  gather_facts: false
  tasks:
    - name: Do nothing
      ansible.builtin.debug:
