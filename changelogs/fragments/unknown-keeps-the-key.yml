---
bugfixes:
  # In each of these, a run now waits or refuses where it used to leave a consumer on a deleted token.
  - api_keys role - old keys wait for a later call of the role under any name, behind a condition, in an included file or
    role, or in a later play. A call that only may come holds a key for one run.
  - api_keys role - a host of an earlier batch or play is checked over the connection that its own play had, and the key
    stays if another machine answers.
  - api_keys role - the controller's notes count under every spelling of ``api_url`` and ``customer``.
  - api_keys role - a damaged note on the controller holds keys, under the new blocker ``damaged_notes``, until each playbook
    has run once and the file is deleted.
  - api_keys role - a key stays if another environment is provisioned with it, or picks it by its id, fingerprint or token.
  - api_keys role - a file that has the new token and no receipt gets its consumer restarted once, while an older key lives.
  - api_keys role - the key of a removed definition is not pruned while its service runs and its file has the token.
  - api_keys role - the old key stays while any process of a restarted unit is older than the token, as with
    ``KillMode=process`` or a target that only wants its service, or while its start time cannot be read.
  - api_keys role - the old key stays after a ``reload`` that cannot deliver the file, until the service is restarted.
  - api_keys role - the old key stays while a hard link, or a mount of the replaced file, has its token.
  - 'api_keys role - ``state: absent`` waits until the services that get another key in its place have really restarted.'
  - api_keys role - a oneshot that comes before a named service is run first, in systemd's order. One that is only listed
    before it holds the old key, as does a unit that is neither a service, a target, a timer, a path nor a socket.
  - api_keys role - without systemd, a service counts as stopped only if its script or its manager says so. Otherwise the old
    key stays.
  - api_keys role - a mode or an owner that would lock a named service out of its token file is refused before any change.
  - api_keys role - under an ansible-core in which tokens cannot be masked for callbacks, definitions with ``tasks`` are
    refused.
  - api_key, api_keys role - a key stays if any text in its domain's profile has its token.
  - api_key, api_keys role - a successor fails its trial if the old and the new token both get HTTP 401.
  - api_key, api_keys role - a file whose group the user cannot keep is refused before a key is made, in check mode too.
  - api_keys role - the old key stays while a service that an earlier run has named, and this one does not, runs on it.
  - api_keys role - a oneshot that a named service requires, and that reads the file, is run again. That includes a service that
    is stopped or idle.
  - api_keys role - a unit with ``RefuseManualStop=`` or ``RefuseManualStart=``, or whose file is gone, is refused
    before any change.
  # The others.
  - api_keys role - the output of a failed ``command`` or ``verify`` hides a token that is in Base64, or wrapped.
  - api_keys role - a service that ends with success and is started again counts as healthy.
  - api_keys role - a failed unit that is not enabled and that nothing wants, and a failed job of a timer, are not started.
  - api_keys role - a unit that has several names in the definitions is restarted once.
  - api_keys role - a file that was ``dest`` only until a symbolic link was switched holds no key.
  - api_keys role - a socket with ``Accept=yes`` can be named in ``restart``.
  - api_keys role - rolling back restores the file's mode and owner.
  - api_keys role - a host whose vault file cannot be opened is named and waited for, and no longer fails the run or the audit.
  - api_keys role - under ``any_errors_fatal``, hosts that are drained are resumed before the play ends.
  - api_keys role - the report says ``failed`` after any failure of the role, in whichever batch.
  - api_keys role - check mode warns of a change of mode and of a restart that may need ``become``, and foresees the restart of
    a target's services.
  - api_keys role - a run says when it retires a key whose consumer was not verified, and names the files that pruning leaves
    behind.
  - provision and audit playbooks - they run where ``free``, ``host_pinned`` or their Mitogen forms are configured.
  - HAProxy recipes - they keep sticky clients off a restarting server, restore its earlier state, and work with a frontend
    that is named like its backend. Copy both again. A server that a killed run of the old recipe left in ``drain`` must be set
    to ``ready`` by hand.
