---
- name: Stop the sandboxes
  hosts: all
  gather_facts: false
  tasks:
    # A consumer stops by itself once its folder is gone.
    - name: Stop the environment's sandbox
      ansible.builtin.raw: kill {{ sandbox.pid }}
      when: inventory_hostname == groups[api_keys_environment] | first and sandbox_file is file
      changed_when: true

    - name: Remove the folders
      ansible.builtin.file:
        path: "{{ work }}"
        state: absent
      when: inventory_hostname == ansible_play_hosts | first
