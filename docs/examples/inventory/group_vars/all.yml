---
# These hosts are the folders hosts/stage1, hosts/voice1 and hosts/voice2 beside the inventory, which must exist.
# For real hosts, remove these three variables and the uses of host_root.
ansible_connection: local
ansible_python_interpreter: "{{ ansible_playbook_python }}"
host_root: "{{ inventory_dir }}/../hosts/{{ inventory_hostname }}"

api_keys_search_hosts: all
api_keys_search_paths: ["{{ host_root }}"]  # on real hosts, such as [/etc, /opt]
api_keys_recovery_period: 7d

api_keys_definitions:
  - name: billing
    dest: "{{ host_root }}/billing.token"
    restart: "billing@{{ inventory_hostname }}"  # make demo runs a stand-in for this service
    verify: "systemctl is-active billing@{{ inventory_hostname }}"
  - name: ivr
    application: main-ivr
    dest: "{{ host_root }}/ivr.env"
    format: env
    variable: CLOUDONIX_API_TOKEN
    restart: []  # it reads its file for each call
  - name: "phone-{{ inventory_hostname }}"
    subscriber: "{{ extension }}"
    dest: "{{ host_root }}/phone.token"
    restart: []
