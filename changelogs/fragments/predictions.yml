---
bugfixes:
  - api_keys role - pruning deleted the key of a later call whose ``when`` read a fact that a module such as ``getent`` sets in
    between, or a test such as ``exists``. The role now works out only the conditions that ``docs/reference/role.md`` lists. Any
    other call holds a key for one run.
  - api_keys role - a delivery through ``tasks`` counted as made although ``--skip-tags`` left out a task behind ``include_role``
    or a templated include, or a task was tagged ``never``. Now nothing is delivered, the old key stays, and the run warns.
  - api_keys role - from systemd 246 on, a target's service was overlooked if its name had an escape, as ``worker@eu\x2dwest``
    has. A name that cannot be read now keeps the old key.
  - api_keys role - ``reload`` is no longer trusted for a file that the unit gets through ``LoadCredential=NAME``,
    ``ImportCredential=``, ``StandardInput=`` or an ``EnvironmentFile=`` with a blank in its path, nor where the role cannot
    tell which file such a setting names.
