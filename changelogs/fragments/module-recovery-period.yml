minor_changes:
  - api_key - the option ``recovery_period`` disables a key where it would be retired or pruned, and deletes it after that period.
    It is first tried on a throwaway key, since disabling is unproven on the live service.
  - The playbook ``docs/examples/check-assumptions.yml`` says whether an account can disable a key and enable it again.
bugfixes:
  - "``active: false`` fails if the key's token goes on working, and warns if Cloudonix no longer lists the disabled key."
