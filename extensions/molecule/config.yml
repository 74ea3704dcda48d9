---
# What the scenarios share. `make molecule` installs the collection for them.
prerun: false
driver:
  name: default
ansible:
  executor:
    args:
      ansible_playbook:
        - --inventory=${MOLECULE_SCENARIO_DIRECTORY}/inventory.yml
        - --inventory=${MOLECULE_SCENARIO_DIRECTORY}/../common/inventory.yml
  env:
    no_proxy: 127.0.0.1
  playbooks:
    create: ../common/create.yml
    destroy: ../common/destroy.yml
