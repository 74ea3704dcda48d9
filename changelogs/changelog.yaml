---
ancestor: null
releases:
  1.0.0:
    release_date: "2026-12-21"
    changes:
      release_summary: >-
        The first release, with the playbooks ``cpaas.cloudonix.provision`` and ``cpaas.cloudonix.audit``.
    modules:
      - name: api_key
        description: Create, rotate and revoke Cloudonix API keys.
        namespace: ""
      - name: api_key_info
        description: List Cloudonix API keys.
        namespace: ""
    plugins:
      lookup:
        - name: api_key
          description: Get the current token of a Cloudonix API key.
          namespace: null
    objects:
      role:
        - name: api_keys
          description: Provision, deliver and rotate the Cloudonix API keys of each environment.
          namespace: null
