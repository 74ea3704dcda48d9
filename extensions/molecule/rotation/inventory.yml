---
all:
  vars:
    api_keys_domain: voice.example.com
    api_keys_grace_period: 0
    api_keys_definitions:
      - name: consumer
        dest: "{{ home }}/token"
  children:
    duplicate_names:
      hosts:
        one:
        two:
      vars:
        api_keys_environment: duplicate_names
        sandbox_options: --rate-limit 0 --duplicates allowed
    unique_names:
      hosts:
        three:
      vars:
        api_keys_environment: unique_names
        sandbox_options: --rate-limit 0 --duplicates 409
