---
- name: Provision
  ansible.builtin.import_playbook: cpaas.cloudonix.provision
