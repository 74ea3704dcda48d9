---
- name: Provision, and restart the consumer when its token changes
  hosts: all
  gather_facts: false
  roles:
    - cpaas.cloudonix.api_keys
  handlers:
    - name: Restart the consumer
      ansible.builtin.command:
        argv: ["{{ ansible_playbook_python }}", "{{ playbook_dir }}/consumer.py", "{{ home }}", "{{ sandbox.url }}"]
      changed_when: true
      listen: cloudonix key changed
