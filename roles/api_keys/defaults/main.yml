---
# meta/argument_specs.yml describes each variable. Null leaves an option to the module.
api_keys_environment: null
api_keys_environment_hosts: null
# An empty list that the role can tell from one that somebody has set, since only that may prune.
api_keys_definitions: "{{ _api_keys_no_definitions }}"
_api_keys_no_definitions: []
api_keys_domain: null

api_keys_max_age: null
api_keys_issued_after: null
api_keys_grace_period: 24h
api_keys_recovery_period: null
api_keys_prune: false
api_keys_prune_limit: 10
api_keys_rotate_limit: null
api_keys_replaces: null
api_keys_overwrite: false
api_keys_unsafe_writes: false
api_keys_rollout: 1
api_keys_no_log: true
api_keys_state_dir: null
api_keys_report_file: null
api_keys_history_file: null

api_keys_search_hosts: null
api_keys_search_paths: null
api_keys_search_ignore: [DEFAULT]
api_keys_search_timeout: 60
api_keys_locate: null

# One-off orders, for extra variables only.
api_keys_rotate: null
api_keys_retire: null
api_keys_restore: null

api_keys_audit_fail_on: []
api_keys_audit_unmanaged: false
api_keys_audit_hosts: false
api_keys_metrics_file: null

api_keys_api_token: null
api_keys_api_token_file: null
api_keys_api_url: null
api_keys_auth_scope: null
api_keys_customer: null
api_keys_validate_certs: null
api_keys_ca_path: null
api_keys_timeout: null
api_keys_retry_timeout: null
api_keys_rate_limit: null
api_keys_rate_window: null
api_keys_include_user_keys: null
