---
- name: Start the sandboxes
  hosts: all
  gather_facts: false
  tasks:
    - name: Make the host's folder
      ansible.builtin.file:
        path: "{{ home }}"
        state: directory
        mode: "0700"

    - name: Start the environment's sandbox
      ansible.builtin.shell:
        cmd: >-
          nohup {{ ansible_playbook_python | quote }} -m sandbox {{ sandbox_options | default('') }}
          --state-file {{ sandbox_file | quote }} >{{ home | quote }}/sandbox.log 2>&1 &
        chdir: "{{ playbook_dir }}/../../../tests"
        creates: "{{ sandbox_file }}"
      when: inventory_hostname == groups[api_keys_environment] | first

    - name: Wait for it
      ansible.builtin.wait_for:
        path: "{{ sandbox_file }}"
        search_regex: pid
        timeout: 60
