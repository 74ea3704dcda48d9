---
minor_changes:
  - >-
    api_keys role - ``api_keys_history_file`` gains a line of JSON for each key that is created, delivered, disabled, restored
    or deleted. ``locate`` uses it to name a token whose key is gone.
