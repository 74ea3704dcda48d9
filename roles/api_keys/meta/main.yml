---
galaxy_info:
  author: The cpaas.cloudonix maintainers
  description: Provision, deliver, rotate and audit the Cloudonix API keys of each environment.
  license: GPL-3.0-or-later
  min_ansible_version: "2.16"
dependencies: []
