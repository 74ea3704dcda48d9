---
- name: Look up and then create, key by key
  hosts: localhost
  gather_facts: false
  tasks:
    - name: Make sure of each key
      ansible.builtin.include_tasks: per_key_tasks.yml
      loop: "{{ wanted }}"
      loop_control:
        loop_var: key
