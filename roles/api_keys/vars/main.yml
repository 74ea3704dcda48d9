---
_api_keys_connection_variables:
  api_token: "{{ api_keys_api_token }}"
  api_url: "{{ api_keys_api_url }}"
  auth_scope: "{{ api_keys_auth_scope }}"
  customer: "{{ api_keys_customer }}"
  validate_certs: "{{ api_keys_validate_certs }}"
  ca_path: "{{ api_keys_ca_path }}"
  timeout: "{{ api_keys_timeout }}"
  retry_timeout: "{{ api_keys_retry_timeout }}"
  rate_limit: "{{ api_keys_rate_limit }}"
_api_keys_connection: "{{ _api_keys_connection_variables | dict2items | rejectattr('value', 'none') | items2dict }}"

# This host's environment, merged. Its leader is the host that calls the service on behalf of all.
_api_keys_own: "{{ _api_keys_merged.environments[_api_keys_declared.declaration.environment] }}"
