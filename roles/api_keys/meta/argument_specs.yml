---
argument_specs:
  main:
    short_description: Provision, deliver and rotate the Cloudonix API keys of each environment
    version_added: 1.0.0
    author:
      - The cpaas.cloudonix maintainers
    description:
      - Merges the definitions of the play's hosts, and calls M(cpaas.cloudonix.api_key) once for each environment,
        on the controller. Each host then gets its own tokens, and no others.
      - A changed file notifies the handler topic C(cloudonix key changed). Old keys are removed only after the
        handlers have run on every host of the environment.
      - Sets the fact C(api_keys_result) to the list of the host's keys, without their tokens.
    options: &options
      api_keys_environment:
        description: The host's environment, without a colon. Its keys are named C(ENVIRONMENT:NAME).
        type: raw
      api_keys_environment_hosts:
        description:
          - The hosts that must come through before a key of the environment is retired or pruned.
          - Needed only where O(api_keys_environment) is not set in the inventory.
        type: list
        elements: str
      api_keys_domain:
        description: The domain of each definition that names none. Pruning stays within it.
        type: raw
      api_keys_definitions:
        description: The host's keys. Each option is that of M(cpaas.cloudonix.api_key).
        type: list
        elements: dict
        default: []
        options:
          name: {description: "The key's name, without the environment.", type: raw}
          id: {description: Picks an existing key by its number., type: raw}
          key_token: {description: Picks an existing key by its token., type: str}
          fingerprint: {description: Picks an existing key by its fingerprint., type: raw}
          domain: {description: Replaces O(api_keys_domain)., type: raw}
          application: {description: The voice application that owns the key., type: raw}
          subscriber: {description: "The subscriber that owns the key, in quotes.", type: raw}
          scope:
            description: The level of the owner. V(customer) makes a key for the whole account.
            type: str
            choices: [customer, domain, application, subscriber]
          state:
            description: V(absent) removes the token from the file, runs the handlers, and then deletes the key.
            type: str
            choices: [present, absent]
          active: {description: Enables or disables the key., type: bool}
          force: {description: Allows deleting or disabling the provisioning key or a user key., type: bool}
          dest: {description: "The token's file on the host. Without it, the key is only made.", type: str}
          format:
            description: V(raw), the default, writes the token alone. V(env) sets one variable and keeps the rest.
            type: str
            choices: [raw, env]
          variable: {description: The variable to set in an env file., type: str}
          mode: {description: The file's permissions., type: raw}
          owner: {description: The file's owner., type: str}
          group: {description: The file's group., type: str}
          max_age: {description: Replaces O(api_keys_max_age)., type: raw}
          issued_after: {description: Replaces O(api_keys_issued_after)., type: raw}
          grace_period: {description: Replaces O(api_keys_grace_period)., type: raw}
          reveal_token: {description: Must be false. The role never puts a token in a fact., type: bool}
      api_keys_max_age:
        description: Rotates a key once it is this old, such as V(90d).
        type: raw
      api_keys_issued_after:
        description: Rotates each key that was made before this time.
        type: raw
      api_keys_grace_period:
        description: How long an old generation outlives the creation of its successor. Also V(0) or V(forever).
        type: raw
        default: 24h
      api_keys_prune:
        description:
          - Deletes the environment's keys that no host declares.
          - Without O(api_keys_domain) it covers the whole account, and needs a customer token.
        type: bool
        default: false
      api_keys_prune_limit:
        description: If more keys than this would be pruned, the environment fails before any write.
        type: int
        default: 10
      api_keys_audit_fail_on:
        description: The findings that fail the audit.
        type: list
        elements: str
        choices: [overdue, missing, undeclared, duplicate, disabled, account_wide, old_generation]
        default: []
      api_keys_api_token:
        description: The provisioning token. Defaults to the environment variable E(CLOUDONIX_API_TOKEN).
        type: str
      api_keys_api_url:
        description: The address of the service. Defaults to E(CLOUDONIX_API_URL), and then to the public service.
        type: str
      api_keys_auth_scope:
        description: As O(cpaas.cloudonix.api_key#module:auth_scope).
        type: str
      api_keys_customer:
        description: As O(cpaas.cloudonix.api_key#module:customer).
        type: raw
      api_keys_validate_certs:
        description: As O(cpaas.cloudonix.api_key#module:validate_certs).
        type: bool
      api_keys_ca_path:
        description: As O(cpaas.cloudonix.api_key#module:ca_path). The file is on the controller.
        type: str
      api_keys_timeout:
        description: As O(cpaas.cloudonix.api_key#module:timeout).
        type: float
      api_keys_retry_timeout:
        description: As O(cpaas.cloudonix.api_key#module:retry_timeout).
        type: float
      api_keys_rate_limit:
        description: As O(cpaas.cloudonix.api_key#module:rate_limit).
        type: int
  audit:
    short_description: Compare the keys of each environment with their definitions
    version_added: 1.0.0
    author:
      - The cpaas.cloudonix maintainers
    description:
      - Only reads, and contacts no host. Takes the same variables as the role's main entry point.
      - Prints one table, and sets the fact C(api_keys_audit) to its rows. Each has C(environment), C(key), C(name),
        C(generation), C(id), C(scope), C(owner), C(age), C(fingerprint) and the list C(findings).
    options: *options
