---
namespace: cpaas
name: cloudonix
version: 1.4.0
readme: README.md
authors:
  - The cpaas.cloudonix maintainers
description: Provision, deliver, rotate and audit scoped Cloudonix API keys. Not made or endorsed by Cloudonix.
license:
  - GPL-3.0-or-later
tags:
  - cloud
  - security
  - cloudonix
  - telephony
  - credentials
dependencies: {}
# Galaxy requires an address. Replace this one with the repository's before publishing.
repository: https://example.com/cpaas/cloudonix
build_ignore:
  - .*
  - "*.tar.gz"
  - Makefile
  - changelogs/.plugin-cache.yaml
  - changelogs/config.yaml
  - changelogs/fragments
  - docs/examples/hosts
  - extensions
  - pyproject.toml
  - tests
