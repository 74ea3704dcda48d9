---
# Ansible fails a notification that nothing listens to, and a play need not have a handler of its own.
- name: Note that a token file has changed
  ansible.builtin.debug:
    msg: "{{ _api_keys_delivered.msg }}"
  listen: cloudonix key changed
