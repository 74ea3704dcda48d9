---
all:
  vars:
    api_keys_definitions:
      - name: billing
        dest: "{{ home }}/billing.token"
      - name: "ivr-{{ inventory_hostname }}"
        application: main-ivr
        dest: "{{ home }}/.env"
        format: env
        variable: TOKEN
  children:
    staging:
      hosts:
        stage1:
      vars:
        api_keys_environment: staging
        api_keys_domain: staging.example.com
    production:
      hosts:
        voice1:
        voice2:
      vars:
        api_keys_environment: production
        api_keys_domain: voice.example.com
