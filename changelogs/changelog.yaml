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
        - 'api_keys role - ``state: absent`` in the variables of some hosts is refused
          under ``--limit`` too, if the inventory declares the key for another host
          that has its token. To take a key from one host, remove that host''s definition.'
        - api_keys role - ``tasks`` that fail under a play's ``ignore_errors``, or
          that ``--skip-tags`` leaves out, no longer count as a delivery, nor a handler
          whose failure is ignored as a restart. Put ``ignore_errors`` on the one
          task that may fail.
        - api_keys role - a condition on ``roles`` or ``import_role`` that reads ``api_keys_result``
          warns, since the role can make it false before it has delivered. Put it
          on ``include_role``.
        - api_keys role - a handler that a definition's ``tasks`` notify is made up
          by the next run if it failed or was never reached. The old key used to be
          retired without it.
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
        - api_keys role - a role call is refused if it sends a key to the file or
          variable that an earlier call of the run has given another key. They used
          to overwrite each other on every run. Give each its own.
        - 'api_keys role - a role call no longer prunes the keys of a like call that
          was skipped before it, as by a condition in a loop or by ``--start-at-task``.
          So the keys of a call that you remove from a loop now need ``state: absent``.'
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
        - api_keys role - with no grace period, a key that ``replaces`` names is no
          longer retired while the run that made its replacement has plays to come.
          If the last play does not call the role, the next run retires it.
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
        - api_keys role - Ansible's task that validates the role's arguments no longer
          runs, which halves a run with nothing to deliver on a large fleet. The role
          checks the variables that it reads, and its parameters, itself.
        - 'api_keys role - ``restart`` or ``reload`` without ``verify`` takes 5 seconds
          longer on each host, in which the service must stay up. Set ``settle: 0``
          for the old pace.'
        - 'api_keys role - a definition whose name starts with its environment, such
          as ``production:billing``, warns. Write ``billing``, with ``replaces: production:production:billing``.'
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
          takes longer. Set ``api_keys_rollout: 100%`` to change them together, unless
          that handler has ``run_once``.'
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
  1.3.0:
    changes:
      bugfixes:
        - HAProxy recipes - they keep sticky clients off a restarting server, restore
          its earlier state, and work with a frontend that is named like its backend.
          Copy both again. A server that a killed run of the old recipe left in ``drain``
          must be set to ``ready`` by hand.
        - api_key, api_keys role - a file whose group the user cannot keep is refused
          before a key is made, in check mode too.
        - api_key, api_keys role - a key stays if any text in its domain's profile
          has its token.
        - api_key, api_keys role - a successor fails its trial if the old and the
          new token both get HTTP 401.
        - 'api_keys role - ``state: absent`` waits until the services that get another
          key in its place have really restarted, on all of the environment''s hosts.'
        - api_keys role - a damaged note on the controller holds keys, under the new
          blocker ``damaged_notes``, until each playbook has run once and the file
          is deleted.
        - api_keys role - a failed unit that is not enabled and that nothing wants,
          and a failed job of a timer, are not started.
        - api_keys role - a file that has the new token and no receipt gets its consumer
          restarted once, while an older key lives.
        - api_keys role - a file that was ``dest`` only until a symbolic link was
          switched holds no key.
        - api_keys role - a host of an earlier batch or play is checked over the connection
          that its own play had, and the key stays if another machine answers.
        - api_keys role - a host whose vault file cannot be opened is named and waited
          for, and no longer fails the run or the audit.
        - api_keys role - a key stays if another environment is provisioned with it,
          or picks it by its id, fingerprint or token.
        - api_keys role - a mode or an owner that would lock a named service out of
          its token file is refused before any change.
        - api_keys role - a oneshot that a named service requires, and that reads
          the file, is run again. That includes a service that is stopped or idle.
        - api_keys role - a oneshot that comes before a named service is run first,
          in systemd's order. One that is only listed before it holds the old key,
          as does a unit that is neither a service, a target, a timer, a path nor
          a socket.
        - api_keys role - a oneshot that has the file's path and comes before a named
          service holds the old key if it has failed, was skipped, or has not run
          between the token's writing and the service's start.
        - api_keys role - a run says when it retires a key whose consumer was not
          verified, and names the files that pruning leaves behind.
        - api_keys role - a service that ends with success and is started again counts
          as healthy.
        - api_keys role - a socket with ``Accept=yes`` can be named in ``restart``.
        - api_keys role - a unit that has several names in the definitions is restarted
          once.
        - api_keys role - a unit with ``RefuseManualStop=`` or ``RefuseManualStart=``,
          or whose file is gone, is refused before any change.
        - api_keys role - after a failed update, the summary says that the host was
          rolled back and why, and does not count the key as rotated.
        - api_keys role - check mode warns of a change of mode and of a restart that
          may need ``become``, and foresees the restart of a target's services.
        - api_keys role - old keys wait for a later call of the role under any name,
          behind a condition, in an included file or role, or in a later play. A call
          that only may come holds a key for one run.
        - api_keys role - rolling back restores the file's mode and owner.
        - api_keys role - the controller's notes count under every spelling of ``api_url``
          and ``customer``.
        - api_keys role - the key of a removed definition is not pruned while its
          service runs and its file has the token.
        - api_keys role - the old key stays after a ``reload`` that cannot deliver
          the file, until the service is restarted.
        - api_keys role - the old key stays while a hard link, or a mount of the replaced
          file, has its token.
        - api_keys role - the old key stays while a service that an earlier run has
          named, and this one does not, runs on it.
        - api_keys role - the old key stays while any process of a restarted unit
          is older than the token, as with ``KillMode=process`` or a target that only
          wants its service, or while its start time cannot be read.
        - api_keys role - the output of a failed ``command`` or ``verify`` hides a
          token that is in Base64, or wrapped.
        - api_keys role - the report says ``failed`` after any failure of the role,
          in whichever batch.
        - api_keys role - under ``any_errors_fatal``, hosts that are drained are resumed
          before the play ends.
        - api_keys role - under an ansible-core in which tokens cannot be masked for
          callbacks, definitions with ``tasks`` are refused.
        - api_keys role - without systemd, a service counts as stopped only if its
          script or its manager says so. Otherwise the old key stays.
        - provision and audit playbooks - they run where ``free``, ``host_pinned``
          or their Mitogen forms are configured.
      minor_changes:
        - All modules and the lookup - ``api_token_file`` or ``CLOUDONIX_API_TOKEN_FILE``
          gives the provisioning token in a file. In the role it is ``api_keys_api_token_file``.
        - Errors say what to write for an address in ``domain``, a list in ``name``,
          definitions that come as text, a Python that is too old, and a consumer
          that cannot restart without the token of an absent key.
        - api_key lookup - it warns if the play's ``environment`` sets another token
          or address than it uses.
        - 'api_key, api_keys role - ``newline: false`` writes a raw token with no
          final newline.'
        - 'api_key, api_keys role - ``state: absent`` warns if the key is under another
          owner. That costs one request in a task whose absent keys are gone.'
        - api_key_info - ``scope`` with no owner lists every key of that scope.
        - api_keys role - a key from before its ``issued_after`` has that time as
          ``due``, in the audit, the report and the metrics.
        - api_keys role - a variable ``api_keys`` that looks like a list of definitions
          gets a warning. A list of names in brackets is read from ``-e NAME=[a,b]``.
        - api_keys role - a warning about a key that is kept names its blockers, and
          the page of the manual that explains them.
        - api_keys role - some tasks have new names, and an error of the API fails
          under a task of its own.
        - api_keys role - the audit's table is plain text under the default callback,
          with each key's findings on its own line.
        - api_keys role - with ``api_keys_issued_after`` and ``api_keys_audit_unmanaged``,
          the audit calls every older key ``overdue``, whoever manages it.
      release_summary: The role keeps an old key whenever it cannot tell that a consumer
        has moved, common mistakes explain themselves, and the manual is new. Playbooks
        and stored state of all earlier releases keep working. The bugfixes name each
        case in which a run now waits or refuses, and ``docs/guides/upgrade.md`` has
        the steps.
      security_fixes:
        - If you cache the facts of a local host, the cache holds ``CLOUDONIX_API_TOKEN``.
          Delete the cache, rotate that token, and use ``CLOUDONIX_API_TOKEN_FILE``.
        - The manual's steps for a leaked token left keys alive that the role does
          not manage. If you have followed them, go through ``docs/guides/leaked-token.md``
          from its second step, with the time of that leak.
        - 'api_key - a ``key_token`` that is not a token, such as the name of a file,
          now fails. With ``state: absent`` it used to pass as a revocation. ``api_key_info``
          fails on it too.'
    fragments:
      - newcomers.yml
      - unknown-keeps-the-key.yml
    release_date: '2026-12-24'
  1.4.0:
    changes:
      bugfixes:
        - A deletion counts as done only if the reply confirms it, or a listing no
          longer has the key. A maintenance page, an empty reply or a proxy's JSON
          with status 200 used to count as a deleted key.
        - A deletion or a change of ``active`` that lands but is answered with an
          error such as 502 counts as done if a listing shows it.
        - A script that all could read stays executable for its owner when it gets
          a token. It used to become ``0600``.
        - An ``api_token_file`` that is a pipe or a directory is called that, with
          no advice to add ``delegate_to``.
        - The warning about an overwritten token no longer says that another generation
          of the same key has another owner.
        - '``active: false`` fails if the key''s token goes on working, and warns
          if Cloudonix no longer lists the disabled key.'
        - '``format: env`` - JSON, XML, nested YAML and a value that holds more than
          a token are refused instead of damaged. INI, TOML and flat YAML keep their
          syntax.'
        - '``format: env`` - ``Bearer`` and a shell''s default stay around the token,
          a continued command stays whole, and a script with two different tokens
          is refused. So are ``T=x command``, a URL and a list of settings, which
          used to be replaced whole.'
        - '``format: env`` - a comment after a placeholder moves to the line above,
          since systemd read it as part of the token.'
        - '``format: env`` - where the variable is set more than once, as in two sections
          of an INI file, only tokens and placeholders change. Another vendor''s secret
          used to be overwritten. If it is unclear which values are the key''s, the
          file is refused, in check mode too.'
        - api_key - a key that ``replaces`` fits by name, and that was made after
          its successor, is no longer deleted at once. It gets a whole grace period,
          and a warning.
        - api_key - a task that asks for no rotation does not retire what it ``replaces``
          if its own key is named like the role's and has been rotated. It warns instead.
        - api_key lookup - warns if the play's ``module_defaults`` set another token,
          address or customer than it uses.
        - api_key, api_key_info - the documentation of ``active_at`` no longer claims
          that it is not the key's last use. That is not known.
        - api_keys role - ``reload`` is no longer trusted for a file that the unit
          gets through ``LoadCredential=NAME``, ``ImportCredential=``, ``StandardInput=``
          or an ``EnvironmentFile=`` with a blank in its path, nor where the role
          cannot tell which file such a setting names.
        - api_keys role - ``state=absent`` and ``active=false`` are refused while
          the inventory declares the key for another host, also under ``--limit``
          and without the controller's notes.
        - api_keys role - a change of scope no longer warns of an old key that ``replaces``
          or ``state=absent`` sees to.
        - api_keys role - a delivery through ``tasks`` counted as made although ``--skip-tags``
          left out a task behind ``include_role`` or a templated include, or a task
          was tagged ``never``. Now nothing is delivered, the old key stays, and the
          run warns.
        - api_keys role - a key that ``replaces`` fits by name, and that is newer
          than its successor, gets a whole grace period and a warning.
        - api_keys role - a key that ``tasks`` have stored is not retired after its
          definition has gone from that host.
        - api_keys role - a key that several environments replace waits for all of
          them, and counts as retired in one.
        - api_keys role - a receipt under another name of a host holds the key, unless
          a newer one has moved the same destination.
        - api_keys role - a rollback puts each edited line back as it was. It used
          to write the previous token into every line that had changed.
        - api_keys role - an absolute path in ``tasks`` that differs in each checkout
          no longer starts the grace period again. Where neither receipts nor notes
          last, a warning says why the old key stays.
        - api_keys role - from systemd 246 on, a target's service was overlooked if
          its name had an escape, as ``worker@eu\x2dwest`` has. A name that cannot
          be read now keeps the old key.
        - api_keys role - if several definitions of a key differ in ``grace_period``,
          the longest counts.
        - api_keys role - keys of one name for several subscribers, delivered by one
          file of ``tasks``, each have a receipt.
        - api_keys role - masking no longer fails a task in ``tasks`` with ``UnpicklingError``,
          and no longer changes the variables that an include there passes on.
        - api_keys role - pruning deleted the key of a later call whose ``when`` read
          a fact that a module such as ``getent`` sets in between, or a test such
          as ``exists``. The role now works out only the conditions that ``docs/reference/role.md``
          lists. Any other call holds a key for one run.
        - api_keys role - the audit no longer shows a key on a host that, by the controller's
          notes, never got it. It finds ``stale_file``.
        - api_keys role - the check after a removal is owed until some run has made
          it. A lost reply or a killed run used to cancel it.
        - api_keys role - the old token anywhere in a ``dest``, or in a process's
          arguments, holds the key.
        - api_keys role - what a play has delivered on the implicit ``localhost``
          holds the key.
        - audit - the table stands under its own heading when skipped or unchanged
          hosts are hidden.
      minor_changes:
        - A rotation's action and diff name the old key and the new one, and a take-over's
          name both scopes. The entries of ``actions`` gain ``previous``, ``replaces``
          and ``replaced_by``.
        - 'The new playbook ``cpaas.cloudonix.locate``, also ``tasks_from: locate``,
          searches the hosts'' files and processes, and shows where each key of the
          account is used. It changes nothing, and needs no environment or definition.
          ``api_keys_search_paths``, ``api_keys_search_ignore`` and ``api_keys_search_timeout``
          control the search, and ``api_keys_locate`` narrows it to some keys.'
        - The playbook ``docs/examples/check-assumptions.yml`` says whether an account
          can disable a key and enable it again.
        - api_key - a failed task returns the writes that may have taken effect in
          ``in_doubt``.
        - api_key - the option ``recovery_period`` disables a key where it would be
          retired or pruned, and deletes it after that period. It is first tried on
          a throwaway key, since disabling is unproven on the live service.
        - api_key - the run that starts a grace period says in ``msg`` which key will
          be deleted, and when. Every run returns those keys in ``retiring``.
        - api_key - warns when it rotates, replaces, disables, retires or prunes a
          key that is named like the role's, and when it makes a key beside one with
          a name like it, such as ``billing`` beside ``production:billing``.
        - api_keys role - ``-e api_keys_restore=NAME`` enables a disabled key again,
          before any host is contacted. The key then stays until ``api_keys_retire``
          names it.
        - api_keys role - ``api_keys_history_file`` gains a line of JSON for each
          key that is created, delivered, disabled, restored or deleted. ``locate``
          uses it to name a token whose key is gone.
        - api_keys role - ``pin`` in a definition delivers an earlier generation,
          or a key in ``replaces``, in place of the newest. While it is there, nothing
          of that definition is rotated or removed, and the audit finds ``pinned``.
        - api_keys role - a file that is rewritten only for its ``newline``, ``mode``,
          ``owner`` or ``group`` says so, above the restart.
        - api_keys role - a run with nothing to change sends each host a smaller module,
          which starts sooner.
        - api_keys role - before a removal, the role searches ``api_keys_search_paths``
          on each host of ``api_keys_search_hosts``. A copy of the old token holds
          the key, and so does a host or a path that could not be searched. The audit
          of hosts makes the same search, and has the new finding ``copy``.
        - api_keys role - each environment of the report has ``in_doubt``, the changes
          in Cloudonix that may have been made.
        - api_keys role - the audit's rows and the report have ``disabled_until``,
          and the metrics ``disabled_until_timestamp_seconds``.
        - api_keys role - the summary says which keys will be deleted and when, and
          when ``replaces`` can be removed.
        - api_keys role - the tasks have new names, and there are fewer. A run with
          nothing to change has 6 headings, and a retirement has 10.
        - api_keys role - under ``serial``, batches with nothing to change share one
          listing. Any change still goes by a fresh one.
        - api_keys role - warns when ``dest`` is a template that renders as null,
          and nothing else delivers the token.
        - api_keys role - where Ansible shows the keys of one environment under a
          host of another, the task says whose they are.
        - api_keys role - with ``api_keys_recovery_period``, or ``recovery_period``
          in a definition, a key that is retired or pruned is disabled first, and
          deleted after that period. It is enabled again at once if a consumer fails.
          Upgrade every controller first.
      release_summary: The role can search the hosts for copies of an old token, and
        disable its key for a while before it deletes it, so that one command brings
        it back. The playbook ``locate`` shows where each key is used. Playbooks and
        stored state of all earlier releases keep working. Upgrade every controller
        before you set ``api_keys_recovery_period``; ``docs/guides/upgrade.md`` has
        the steps.
      security_fixes:
        - An ``api_url`` with a password is masked. It was refused, but shown at ``-vvv``.
        - api_keys role - a provisioning token in the play's ``environment`` no longer
          reaches a definition's ``tasks``, ``drain`` and ``resume``. The variable
          is empty there, so give ``api_token_file`` to such a task if it calls the
          API itself.
        - api_keys role - in the output of a failing ``command`` or ``verify``, any
          piece of 8 or more characters of a known token is masked.
        - api_keys role - tokens are masked in the diff of a task in ``tasks`` that
          has ``no_log`` turned off.
    fragments:
      - before-removal.yml
      - confirmed-writes.yml
      - history.yml
      - lighter-quiet-runs.yml
      - locate.yml
      - module-recovery-period.yml
      - output.yml
      - owed-checks.yml
      - pin.yml
      - predictions.yml
      - recovery-period.yml
      - scripts-stay-executable.yml
      - secrets.yml
      - summary.yml
      - token-files.yml
    release_date: '2026-12-25'
