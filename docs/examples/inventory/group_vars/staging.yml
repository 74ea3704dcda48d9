---
api_keys_environment: staging
api_keys_domain: staging.example.com
