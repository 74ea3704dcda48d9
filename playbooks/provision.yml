---
- name: Provision Cloudonix API keys
  # With no hosts at all, a play would pass in silence. On localhost, the role says why there are none.
  hosts: "{{ 'all' if groups.all else 'localhost' }}"
  gather_facts: false
  tasks:
    - name: Provision each environment
      ansible.builtin.import_role:
        name: cpaas.cloudonix.api_keys
      vars:
        _api_keys_required: true  # an inventory with no environment at all is a slip
