---
# For ansible-doc and the reference. The file `argument_specs` keeps Ansible from validating against it, and says why.
argument_specs:
  main:
    short_description: Provision, deliver and rotate the Cloudonix API keys of each environment
    version_added: 1.0.0
    author:
      - The cpaas.cloudonix maintainers
    description:
      - Makes the keys that each host lists in O(api_keys_definitions), and writes each token to its file. The API
        is called from the controller, and each host gets only its own tokens.
      - Hosts restart and verify their consumers in turn. An old key is retired a grace period after the last has moved.
      - Sets the fact C(api_keys_result) to the list of the host's keys, without their tokens. Each also has
        C(changed) and C(dest).
      - Needs Python 3.9 or later on the hosts, and C(requests) on the controller.
    examples: |
      - name: Keep the billing service's key under 90 days old
        ansible.builtin.import_role:
          name: cpaas.cloudonix.api_keys
        vars:  # these usually go into group_vars
          api_keys_environment: production
          api_keys_domain: voice.example.com
          api_keys_max_age: 90d
          api_keys_definitions:
            - name: billing
              dest: /etc/billing/cloudonix.token
              restart: billing
    options: &options
      api_keys_environment:
        description: The host's environment, without a colon. Its keys are named C(ENVIRONMENT:NAME).
        type: raw
      api_keys_environment_hosts:
        description:
          - The hosts that must finish before a key of the environment is retired or pruned.
          - Needed only where O(api_keys_environment) is not set in the inventory.
        type: list
        elements: str
      api_keys_domain:
        description: The domain of each definition that names none. Pruning stays within it.
        type: raw
      api_keys_definitions:
        description:
          - The host's keys. Every variable whose name starts with C(api_keys_definitions__) is added to the list.
          - A key's options work as in M(cpaas.cloudonix.api_key).
        type: list
        elements: dict
        default: []
        options:
          name: {description: "The key's name, without the environment.", type: raw}
          id: {description: Picks an existing key by its number., type: raw}
          key_token: {description: Picks an existing key by its token., type: str, no_log: true}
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
          newline: {description: V(false) writes a raw token with no final newline., type: bool}
          mode: {description: The file's permissions., type: raw}
          owner: {description: The file's owner., type: str}
          group: {description: The file's group., type: str}
          max_age: {description: Replaces O(api_keys_max_age)., type: raw}
          issued_after: {description: Replaces O(api_keys_issued_after)., type: raw}
          grace_period: {description: Replaces O(api_keys_grace_period)., type: raw}
          recovery_period: {description: Replaces O(api_keys_recovery_period)., type: raw, version_added: 1.4.0}
          reveal_token: {description: Must be false. The role never puts a token in a fact., type: bool}
          replaces: {description: "Ids or full names of keys, made some other way, that this key succeeds.", type: raw}
          pin:
            description:
              - The name or id of an earlier generation, or of a key in C(replaces), to deliver in place of the newest.
              - While it is set, nothing of this definition is rotated or removed.
            type: raw
            version_added: 1.4.0
          overwrite: {description: Replaces O(api_keys_overwrite)., type: bool}
          unsafe_writes: {description: Replaces O(api_keys_unsafe_writes)., type: bool}
          restart:
            description: A service, or a list. A stopped one stays stopped. V([]) says that the file is reread.
            type: raw
          reload: {description: "A service, or a list, to reload.", type: raw}
          command:
            description: Run on the host after a change. Text goes to C(/bin/sh), and a list is an argument vector.
            type: raw
          command_timeout: {description: After this the command and its children are ended. The default is none., type: raw}
          settle:
            description: How long a restarted service must stay up. The default is 5 seconds, or 0 with C(verify).
            type: raw
          verify: {description: A command that is tried after the restart until it succeeds., type: raw}
          verify_timeout: {description: How long to try it. The default is 60 seconds., type: raw}
          notify: {description: Handler names or topics for this key alone., type: raw}
          tasks: {description: A task file that delivers C(api_keys_key) anywhere else. It runs on every run., type: str}
          drain: {description: A task file that takes the host out of service before an update changes it., type: str}
          resume: {description: A task file that puts the host back into service., type: str}
      api_keys_rotate:
        description: The names of definitions whose keys to rotate now, as a list or with commas. For extra variables only.
        type: raw
      api_keys_retire:
        description:
          - The names of definitions whose old generations to retire now, whatever holds them. For extra variables only.
        type: raw
      api_keys_restore:
        description:
          - The disabled keys to enable again, each by the name of its definition, or by its own name or id.
          - For extra variables only.
        type: raw
        version_added: 1.4.0
      api_keys_report_file:
        description: A path on the controller, to which a run writes what it did as JSON, and C(locate) what it found.
        type: str
      api_keys_history_file:
        description:
          - A path on the controller. It gains a line of JSON for each key that is created, delivered, disabled, restored or deleted.
          - C(locate) reads it, to name a token whose key is gone.
        type: str
        version_added: 1.4.0
      api_keys_max_age:
        description: Rotates a key once it is this old, such as V(90d).
        type: raw
      api_keys_issued_after:
        description: Rotates each key that was made before this time.
        type: raw
      api_keys_grace_period:
        description: How long an old generation outlives the last host's move to its successor. Also V(0) or V(forever).
        type: raw
        default: 24h
      api_keys_recovery_period:
        description:
          - How long a key that is retired or pruned stays disabled before it is deleted, such as V(7d).
          - The default is V(0), or what this controller last had for the environment.
        type: raw
        version_added: 1.4.0
      api_keys_prune:
        description:
          - Removes the environment's keys that no host declares.
          - Without O(api_keys_domain) it covers the whole account, and needs a customer token.
        type: bool
        default: false
      api_keys_prune_limit:
        description: If more keys than this would be pruned, the environment fails before any write.
        type: int
        default: 10
      api_keys_rotate_limit:
        description: At most this many of an environment's keys are rotated for their age in one run, oldest first.
        type: int
      api_keys_replaces:
        description: The keys that every definition succeeds, as when one account-wide key is split into several.
        type: raw
      api_keys_overwrite:
        description: Lets a raw file be replaced though it holds something other than a token.
        type: bool
        default: false
      api_keys_unsafe_writes:
        description: Writes a file in place where a rename cannot work or would part a link.
        type: bool
        default: false
      api_keys_rollout:
        description: How many of an environment's hosts restart and verify at a time. A number, or such as V(25%).
        type: raw
        default: 1
      api_keys_no_log:
        description: Whether a definition's tasks run under C(no_log). Without it, they can print tokens.
        type: bool
        default: true
      api_keys_state_dir:
        description:
          - Where a host keeps its receipts.
          - The default is C(cpaas.cloudonix) under E(XDG_STATE_HOME), or else under C(~/.local/state).
        type: str
      api_keys_search_hosts:
        description:
          - The hosts that must have been searched in this run before a key is removed. A pattern such as V(all), or a list.
          - The default is the hosts of the environment. Any other host that has no search paths gets the environment's.
        type: raw
        version_added: 1.4.0
      api_keys_search_paths:
        description:
          - The files and directories of this host that are searched for copies of a token. A copy there holds an old key.
          - Each is a glob that starts with V(/) or V(~).
          - By default a removal searches none, and C(locate) searches C(/etc), C(/opt), C(/srv), C(/usr/local),
            C(/var/spool/cron), C(/var/www) and the home directories.
        type: list
        elements: str
        version_added: 1.4.0
      api_keys_search_ignore:
        description:
          - Globs of the files and directories whose copies hold no key. C(locate) still shows them.
          - The entry V(DEFAULT) stands for logs, backups, shell histories, C(.git) and Ansible's temporary files.
        type: list
        elements: str
        default: [DEFAULT]
        version_added: 1.4.0
      api_keys_search_timeout:
        description: How long the search of one host may take. Seconds, or a duration such as V(5min).
        type: raw
        default: 60
        version_added: 1.4.0
      api_keys_locate:
        description: Narrows C(locate) to these keys, each given by its name, id or fingerprint.
        type: list
        elements: str
        version_added: 1.4.0
      api_keys_audit_unmanaged:
        description:
          - Makes the audit also list every key that the token sees and no environment owns.
          - With O(api_keys_issued_after), every listed key that was made before that time is then C(overdue).
        type: bool
        default: false
      api_keys_audit_hosts:
        description: Makes the audit look at the hosts' files, receipts, services and processes.
        type: bool
        default: false
      api_keys_metrics_file:
        description: A full path on the controller, to which the audit writes metrics for Prometheus.
        type: str
      api_keys_audit_fail_on:
        description: The findings that fail the audit.
        type: list
        elements: str
        choices: [overdue, missing, undeclared, duplicate, disabled, account_wide, old_generation, stuck, unmanaged,
                  platform, stale_file, consumer_down, old_token, copy, unreachable, pinned]
        default: []
      api_keys_api_token_file:
        description:
          - A file on the controller that holds the provisioning token. It excludes O(api_keys_api_token).
          - With neither of the two, the role reads E(CLOUDONIX_API_TOKEN_FILE) or E(CLOUDONIX_API_TOKEN).
        type: str
        version_added: 1.3.0
      api_keys_api_token:
        description: The provisioning token itself, as from Ansible Vault.
        type: str
        no_log: true
      api_keys_api_url:
        description: The address of the API. Defaults to E(CLOUDONIX_API_URL), and then to C(https://api.cloudonix.io).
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
        type: raw
      api_keys_retry_timeout:
        description: As O(cpaas.cloudonix.api_key#module:retry_timeout).
        type: raw
      api_keys_rate_limit:
        description: As O(cpaas.cloudonix.api_key#module:rate_limit).
        type: int
      api_keys_rate_window:
        description: As O(cpaas.cloudonix.api_key#module:rate_window).
        type: raw
      api_keys_include_user_keys:
        description: As O(cpaas.cloudonix.api_key#module:include_user_keys).
        type: bool
  audit:
    short_description: Compare the keys of each environment with their definitions
    version_added: 1.0.0
    author:
      - The cpaas.cloudonix maintainers
    description:
      - Only reads, and contacts no host without O(api_keys_audit_hosts). Takes the same variables as the role's main entry point.
      - Prints one table, and sets the fact C(api_keys_audit) to its rows, which C(docs/reference/output.md) describes.
    examples: |
      - name: Fail if a key is overdue or missing
        ansible.builtin.import_role:
          name: cpaas.cloudonix.api_keys
          tasks_from: audit
        vars:
          api_keys_audit_fail_on: [overdue, missing]
    options: *options
  locate:
    short_description: Find where each key is used
    version_added: 1.4.0
    author:
      - The cpaas.cloudonix maintainers
    description:
      - Searches the hosts' files and processes for tokens, and prints one table, by key. It changes nothing, and needs
        no environment and no definition.
    examples: |
      - name: Find the copies of one key
        ansible.builtin.import_role:
          name: cpaas.cloudonix.api_keys
          tasks_from: locate
        vars:
          api_keys_locate: [billing]
          api_keys_search_paths: [/etc/billing/]
    options: *options
