---
release_summary: >-
  The role keeps an old key whenever it cannot tell that a consumer has moved, common mistakes explain themselves, and the
  manual is new. Playbooks and stored state of all earlier releases keep working. The bugfixes name each case in which a run
  now waits or refuses, and ``docs/guides/upgrade.md`` has the steps.
security_fixes:
  - The manual's steps for a leaked token left keys alive that the role does not manage. If you have followed them, go through
    ``docs/guides/leaked-token.md`` from its second step, with the time of that leak.
  - 'api_key - a ``key_token`` that is not a token, such as the name of a file, now fails. With ``state: absent`` it used to
    pass as a revocation. ``api_key_info`` fails on it too.'
  - If you cache the facts of a local host, the cache holds ``CLOUDONIX_API_TOKEN``. Delete the cache, rotate that token, and
    use ``CLOUDONIX_API_TOKEN_FILE``.
minor_changes:
  - All modules and the lookup - ``api_token_file`` or ``CLOUDONIX_API_TOKEN_FILE`` gives the provisioning token in a file. In
    the role it is ``api_keys_api_token_file``.
  - 'api_key, api_keys role - ``newline: false`` writes a raw token with no final newline.'
  - api_key_info - ``scope`` with no owner lists every key of that scope.
  - api_keys role - with ``api_keys_issued_after`` and ``api_keys_audit_unmanaged``, the audit calls every older key
    ``overdue``, whoever manages it.
  - api_keys role - the audit's table is plain text under the default callback, with each key's findings on its own line.
  - api_keys role - a key from before its ``issued_after`` has that time as ``due``, in the audit, the report and the metrics.
  - api_keys role - a warning about a key that is kept names its blockers, and the page of the manual that explains them.
  - api_keys role - some tasks have new names, and an error of the API fails under a task of its own.
  - api_keys role - a variable ``api_keys`` that looks like a list of definitions gets a warning. A list of names in brackets is
    read from ``-e NAME=[a,b]``.
  - 'api_key, api_keys role - ``state: absent`` warns if the key is under another owner. That costs one request in a task whose
    absent keys are gone.'
  - api_key lookup - it warns if the play's ``environment`` sets another token or address than it uses.
  - Errors say what to write for an address in ``domain``, a list in ``name``, definitions that come as text, a Python that is
    too old, and a consumer that cannot restart without the token of an absent key.
bugfixes:
  - api_keys role - after a failed update, the summary says that the host was rolled back and why, and does not count the key as
    rotated.
