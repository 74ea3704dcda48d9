minor_changes:
  - api_keys role - with ``api_keys_recovery_period``, or ``recovery_period`` in a definition, a key that is retired or pruned is
    disabled first, and deleted after that period. It is enabled again at once if a consumer fails. Upgrade every controller first.
  - api_keys role - ``-e api_keys_restore=NAME`` enables a disabled key again, before any host is contacted. The key then stays
    until ``api_keys_retire`` names it.
  - api_keys role - the audit's rows and the report have ``disabled_until``, and the metrics ``disabled_until_timestamp_seconds``.
