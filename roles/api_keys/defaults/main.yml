---
# meta/argument_specs.yml describes each variable. Null leaves an option to the module.
api_keys_environment: null
api_keys_environment_hosts: null
api_keys_definitions: []
api_keys_domain: null

api_keys_max_age: null
api_keys_issued_after: null
api_keys_grace_period: 24h
api_keys_prune: false
api_keys_prune_limit: 10
api_keys_audit_fail_on: []

api_keys_api_token: null
api_keys_api_url: null
api_keys_auth_scope: null
api_keys_customer: null
api_keys_validate_certs: null
api_keys_ca_path: null
api_keys_timeout: null
api_keys_retry_timeout: null
api_keys_rate_limit: null
