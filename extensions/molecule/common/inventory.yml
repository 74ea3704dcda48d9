---
# Each host is a folder, and each environment has a sandbox of its own.
all:
  vars:
    ansible_connection: local
    ansible_python_interpreter: "{{ ansible_playbook_python }}"
    work: "{{ lookup('env', 'MOLECULE_EPHEMERAL_DIRECTORY') }}/work"
    home: "{{ work }}/{{ inventory_hostname }}"
    sandbox_file: "{{ work }}/{{ api_keys_environment }}.json"
    sandbox: "{{ lookup('file', sandbox_file) | from_json }}"
    api_keys_api_url: "{{ sandbox.url }}"
    api_keys_api_token: "{{ sandbox.token }}"
