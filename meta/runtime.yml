---
requires_ansible: ">=2.16.0"
action_groups:
  all:
    - api_key
    - api_key_info
    - scope_info
