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
  1.2.0:
    changes:
      bugfixes:
        - A key that the service lists with an owner id of 0, such as ``applicationId``,
          is found in its real scope.
        - Control characters in the names that the service lists are escaped in results,
          diffs and messages. Give such a name in its escaped form.
        - The error for a Python without ``requests`` shows how to use ``ansible_playbook_python``
          on localhost.
        - The manual no longer advises accepting only a rotated key's two tokens in
          ``X-CX-APIKey``. Cloudonix may send neither.
        - When no keys are found under an ``api_url`` that has a path such as ``/v1``,
          the error names ``api_url``.
        - With urllib3 1.26, a listing that is cut short is read again, and a certificate
          for another host fails at once, as with urllib3 2.
        - api_key - a task with neither ``max_age`` nor ``issued_after`` no longer
          retires an old generation of a key named like the role's, ``ENVIRONMENT:NAME``,
          which the role's hosts could still be using. It warns instead. If such a
          key is not the role's, add ``max_age`` to the task, or revoke the old generation
          by its ``id``.
        - 'api_key, api_keys role - ``replaces: "5002, 5003"`` is read as two ids.
          It used to match nothing, so a playbook that has it now retires both keys.'
        - 'api_key, api_keys role - a raw ``dest`` that holds one word which may be
          another secret, such as 64 hex digits, is refused and no longer overwritten
          as a placeholder. Check the path, or set ``overwrite: true``. Placeholders
          such as ``changeme`` are still replaced.'
        - api_key, api_keys role - in an env file, ``export B=keep T=old`` has its
          value changed in place, also where the old value is not shaped like a token.
          A second assignment used to be added.
        - api_keys role - ``reload`` of a unit that gets its token from ``EnvironmentFile=``
          or ``LoadCredential=`` warns, and the old key stays. Write ``restart``.
          ``reload`` of a unit that cannot reload, and ``restart`` of a socket whose
          service runs, fail before any change, in check mode too. Name the service
          in ``restart``.
        - api_keys role - ``replaces`` refuses a key that the inventory declares for
          other hosts, and ``delegate_to`` is refused where it sends two hosts to
          one file. Remove either.
        - api_keys role - ``tasks`` that fail under a play's ``ignore_errors``, or
          that ``--skip-tags`` leaves out, no longer count as a delivery, nor a handler
          whose failure is ignored as a restart. Put ``ignore_errors`` on the one
          task that may fail.
        - api_keys role - a host holds a key that another playbook gave it, or that
          it had in the environment which it has left. A restart that is owed is made
          up under any ``become``.
        - api_keys role - a host that fails between two role calls holds removal back,
          and the prune limit of an earlier call holds. Before ansible-core 2.19,
          a playbook in JSON prunes nothing; write it in YAML.
        - api_keys role - a host that is on a key which was disabled by hand fails
          the run. Set ``active``, or delete the key.
        - api_keys role - a play in check mode no longer affects a real one after
          it. The role works when a ``rescue`` tries it again, when two roles depend
          on it with no parameters, and under a play's ``PYTHONHOME``.
        - 'api_keys role - a role call no longer prunes the keys of a like call that
          was skipped before it, as by a condition in a loop or by ``--start-at-task``.
          So the keys of a call that you remove from a loop now need ``state: absent``.'
        - 'api_keys role - ``state: absent`` in the variables of some hosts is
          refused under ``--limit`` too, if the inventory declares the key for
          another host that has its token. To take a key from one host, remove that
          host''s definition.'
        - api_keys role - with no grace period, a key that ``replaces`` names is no
          longer retired while the run that made its replacement has plays to come.
          If the last play does not call the role, the next run retires it.
        - api_keys role - a handler that a definition's ``tasks`` notify is made up
          by the next run if it failed or was never reached. The old key used to be
          retired without it.
        - api_keys role - a role call is refused if it sends a key to the file or
          variable that an earlier call of the run has given another key. They used
          to overwrite each other on every run. Give each its own.
        - api_keys role - a condition on ``roles`` or ``import_role`` that reads
          ``api_keys_result`` warns, since the role can make it false before it has
          delivered. Put it on ``include_role``.
        - api_keys role - a rollout that keeps failing has one successor. Hosts on
          a revoked key are served even after another host has failed.
        - api_keys role - a run that another has overtaken fails, and no longer writes
          a deleted token. Run it again.
        - api_keys role - a unit that has failed is started, and one that is reloading
          is waited for; both were taken for stopped. Where a service's state cannot
          be told, as with an init script that has no ``status``, the old key stays
          and the run warns. Restart such a service through ``command``.
        - api_keys role - going back works past systemd's start limit, after a ``run_once``
          task and under a task timeout, and says how it has left the host. Only the
          end of a command's output is kept.
        - api_keys role - once a handler has served a definition, its old keys wait
          for that handler. If you rotate with ``provision``, also run the playbook
          that has it, or add ``restart``.
        - api_keys role - the metrics file keeps its group, and is left alone when
          a host's definitions are bad. The example unit can write it on Debian.
        - api_keys role - two handlers of one name in different roles keep the old
          key, with a warning, since Ansible runs only one. Rename one.
        - api_keys role - two roles or playbooks that share a file each restart their
          consumer, and the old key waits for both. If a receipt of 1.1 names a play
          that has since been renamed, the next rotation waits for that play; clear
          it once with ``api_keys_retire``.
        - provision and audit playbooks - they fail if no host of the inventory has
          ``api_keys_environment``. Check ``-i`` and the names of the files in ``group_vars``.
      major_changes:
        - api_keys role - ``-e api_keys_rotate=NAME`` rotates a key now, and ``-e
          api_keys_retire=NAME`` retires its old generations now.
        - api_keys role - ``api_keys_report_file`` writes what a run did as JSON.
        - api_keys role - before it retires or prunes a key, a run looks at the files,
          services and processes of all the environment's hosts, and runs ``verify``;
          afterwards it runs ``verify`` again. Such a run takes longer, and contacts
          hosts that are given no token, too. Whatever holds a key is a warning that
          says how to clear it.
        - api_keys role - definitions take ``settle``, ``command_timeout``, ``drain``
          and ``resume``. There is a recipe for HAProxy.
      minor_changes:
        - The modules and the lookup state the Python version that they need, 3.9
          or later.
        - There is a recipe for a Kubernetes Secret.
        - 'api_key - ``state: absent`` takes a name with a generation, such as ``production:billing~2``,
          and deletes that one key. The plain name still deletes all generations;
          to delete only the first, give its ``id``.'
        - 'api_key - a key whose token is a domain''s ``authorization-api-key`` is
          no longer retired or pruned, and the task warns. Put another value in the
          domain''s profile, and the next run removes the key. ``state: absent`` and
          ``active: false`` go ahead with a warning. If the service fails to answer
          for a profile, that run retires and prunes nothing; run it again.'
        - 'api_key, api_key_info, api_keys role - ``max_age: 3m``, ``older_than: 3m``
          and a ``grace_period`` of up to ``3m`` warn that ``m`` means minutes. Write
          ``3 months`` or ``3min``.'
        - 'api_key, api_key_info, api_keys role - ``state: absent``, ``replaces``,
          ``name`` and ``name_pattern`` warn when they match no key but nearly match
          one. Correct the name, or remove an entry that has done its work. The lookup
          names the near match in its error.'
        - 'api_key, api_keys role - writing a bare token to a new file named like
          ``.env`` warns. Set ``format: env`` and ``variable``; the assignment then
          replaces the bare token, which used to stay as a line of its own.'
        - 'api_keys role - ``restart`` or ``reload`` without ``verify`` takes 5 seconds
          longer on each host, in which the service must stay up. Set ``settle: 0``
          for the old pace.'
        - 'api_keys role - a definition whose name starts with its environment, such
          as ``production:billing``, warns. Write ``billing``, with ``replaces: production:production:billing``.'
        - api_keys role - Ansible's task that validates the role's arguments no longer
          runs, which halves a run with nothing to deliver on a large fleet. The role
          checks the variables that it reads, and its parameters, itself.
        - api_keys role - a rotation makes two module calls on each host, and prints
          about half as much.
        - api_keys role - a variable that is close to one of the role's, or is a definition's
          option, gets a warning. One that would have narrowed or removed a key, such
          as ``api_keys_application``, fails the host. Correct it or, if it is your
          own, rename it. The same holds for a variable of your own named ``api_keys_rotate``
          or ``api_keys_retire``.
        - 'api_keys role - after a rotation that restarted nothing, an empty ``.NAME.cloudonix-owed``
          stands beside the file. ``restart: []`` removes it.'
        - api_keys role - every role call prints a closing line, with the totals of
          the run so far. A rollout shows its progress.
        - api_keys role - every series of the metrics has the label ``file``, so that
          node_exporter can serve several inventories. Existing series start anew.
          There are two more metrics, ``consumers`` and ``blocker``.
        - 'api_keys role - hosts that only a handler restarts now take turns, which
          takes longer. Set ``api_keys_rollout: 100%`` to change them together,
          unless that handler has ``run_once``.'
        - api_keys role - the audit's table and rows have each key's id, due date,
          hosts and blockers, and there are the findings ``platform``, ``consumer_down``
          and ``old_token``. A script that reads the table should read ``api_keys_audit``
          instead.
      release_summary: The role now removes a key only on proof, looks at the running
        consumers first, and can drain a host. If any of your definitions has ``tasks``,
        read the security fix. Playbooks and stored receipts of 1.1 keep working;
        the entries below name those that now warn, refuse or take longer.
      security_fixes:
        - 'api_keys role - with ``tasks`` in a definition, release 1.1 handed the
          token and the previous one to callbacks on every run, also when nothing
          changed. If you use ``tasks``, purge all that has recorded those runs: AWX
          job events, ansible-runner''s artifacts, ARA''s database, junit reports
          and the files of other callbacks. Then treat each key with ``tasks`` as
          leaked, with every key that its token could list, and rotate them as docs/guides/leaked-token.md
          describes.'
    fragments:
      - callbacks.yml
      - modules.yml
      - role.yml
    modules:
      - description: List the Cloudonix domains, applications and subscribers that
          can own a key
        name: scope_info
        namespace: ''
    release_date: '2026-12-23'
