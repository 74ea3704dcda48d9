---
- name: The least that a module call can cost
  hosts: all
  gather_facts: false
  tasks:
    - name: Call a module that does nothing
      ansible.builtin.ping:
