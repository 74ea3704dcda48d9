---
- name: Find where Cloudonix API keys are used
  # With no hosts at all, a play would pass in silence. On localhost, the role says why there are none.
  hosts: "{{ 'all' if groups.all else 'localhost' }}"
  gather_facts: false
  # The role needs hosts to keep step. Of the configured strategy, keep what does: Mitogen, or the debugger.
  strategy: >-
    {{ lookup('ansible.builtin.config', 'DEFAULT_STRATEGY') | regex_replace('mitogen(_free|_host_pinned)?$', 'mitogen_linear')
    | regex_search('.*(?:linear|debug)$') or 'ansible.builtin.linear' }}
  tasks:
    - name: Search each host
      ansible.builtin.import_role:
        name: cpaas.cloudonix.api_keys
        tasks_from: locate
      vars:
        _api_keys_required: true  # an inventory with no hosts is a mistake
