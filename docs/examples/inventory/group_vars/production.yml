---
api_keys_environment: production
api_keys_domain: voice.example.com
api_keys_max_age: 90d
api_keys_prune: true
