---
minor_changes:
  - >-
    The new playbook ``cpaas.cloudonix.locate``, also ``tasks_from: locate``, searches the hosts' files and processes, and
    shows where each key of the account is used. It changes nothing, and needs no environment or definition.
    ``api_keys_search_paths``, ``api_keys_search_ignore`` and ``api_keys_search_timeout`` control the search, and
    ``api_keys_locate`` narrows it to some keys.
