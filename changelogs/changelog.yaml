---
ancestor: null
releases:
  1.0.0:
    changes:
      release_summary: The first release, with the playbooks ``cpaas.cloudonix.provision``
        and ``cpaas.cloudonix.audit``.
    modules:
      - description: Create, rotate and revoke Cloudonix API keys.
        name: api_key
        namespace: ''
      - description: List Cloudonix API keys.
        name: api_key_info
        namespace: ''
    objects:
      role:
        - description: Provision, deliver and rotate the Cloudonix API keys of each
            environment.
          name: api_keys
          namespace: null
    plugins:
      lookup:
        - description: Get the current token of a Cloudonix API key.
          name: api_key
          namespace: null
    release_date: '2026-12-21'
  1.1.0:
    changes:
      bugfixes:
        - api_key, api_keys role - ``state=absent`` now leaves a file or a variable
          that holds anything but a token of that key, or a dead one.
        - api_key, api_keys role - a ``dest`` that is a mount or immutable is now
          refused before the key is made. ``unsafe_writes`` serves a mount.
        - api_key, api_keys role - a raw ``dest`` that holds anything but a token
          or a placeholder is now refused, and no longer overwritten. ``overwrite``
          (``api_keys_overwrite`` in the role) restores the old behaviour.
        - api_key, api_keys role - a rewritten file keeps its ACL, extended attributes
          and SELinux label.
        - api_key, api_keys role - an env file on which readers would disagree is
          now refused, with the line's number. Other statements on the variable's
          line are kept.
        - api_keys role - ``module_defaults`` no longer change which keys it manages,
          and any variable can be vaulted.
        - api_keys role - a playbook with one play for each group retires keys after
          the last.
        - api_keys role - the audit reports a disabled key that was made before ``issued_after``.
        - api_keys role - the old key stays when a handler that another handler has
          notified fails.
        - api_keys role - two uses of the role no longer prune each other's keys,
          and definitions that nobody has set prune nothing.
        - provision playbook - a relative ``dest`` on a local host is now refused,
          since it was inside the installed collection.
      major_changes:
        - api_key, api_keys role - ``replaces`` takes over, narrows or renames a key.
        - api_keys role - ``tasks`` delivers a key anywhere else. There are recipes
          for templates, HTTP APIs, Vault and sops.
        - api_keys role - definitions take ``restart``, ``reload``, ``command``, ``verify``,
          ``verify_timeout`` and ``notify``. Hosts take turns (``api_keys_rollout``),
          and one that fails goes back to its previous token.
        - api_keys role - hosts keep receipts under ``api_keys_state_dir``. The grace
          period runs from the last host's move.
      minor_changes:
        - all plugins - honour ``SSL_CERT_FILE``, take proxies from the environment
          only, and run under Mitogen.
        - all plugins - one user's processes on a machine share the rate budget. Add
          ``rate_window`` and ``CLOUDONIX_RATE_LIMIT``.
        - all plugins - work against the service as the vendor's OpenAPI file of December
          2025 describes it, too. See ``include_user_keys``.
        - api_key, api_keys role - a successor's token is tried before it replaces
          one that works.
        - api_key, api_keys role - add ``rotate_limit``, ``overwrite`` and ``unsafe_writes``.
        - api_key, api_keys role - durations can be written as ``90 days``, ``1h30m``
          or ``1y``. A key is due up to an hour early.
        - api_keys role - each entry of ``api_keys_result`` has ``changed`` and ``dest``,
          and each environment ends with a summary.
        - api_keys role - the audit has the findings ``stuck``, ``unmanaged``, ``stale_file``
          and ``unreachable``, and can write Prometheus metrics to ``api_keys_metrics_file``.
        - api_keys role - variables named ``api_keys_definitions__*`` are added to
          the definitions.
      release_summary: The role now restarts and verifies the services that use a
        key, and retires the old key only after they have all moved. It takes over
        keys that were made by hand, delivers anywhere, and exports metrics. Playbooks,
        key names and files of 1.0 keep working. Two things need your attention. Add
        ``restart`` to each definition whose service no handler restarts. And where
        several plays or playbooks declare one environment's keys, run each once with
        pruning off.
      security_fixes:
        - api_keys role - a provisioning token in the play's ``environment`` no longer
          reaches the hosts through the role's tasks.
    fragments:
      - 1.1.0.yml
    release_date: '2026-12-22'
