---
- name: Copy the files that the role delivers
  hosts: all
  gather_facts: false
  tasks:
    - name: Copy each file
      ansible.builtin.copy:
        content: "{{ lookup('file', item.dest) }}\n"
        dest: "{{ item.dest }}"
        mode: "0600"
      loop: "{{ api_keys_definitions }}"
