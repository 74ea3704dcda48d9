---
security_fixes:
  - api_keys role - a provisioning token in the play's ``environment`` no longer reaches a definition's ``tasks``, ``drain`` and
    ``resume``. The variable is empty there, so give ``api_token_file`` to such a task if it calls the API itself.
  - api_keys role - in the output of a failing ``command`` or ``verify``, any piece of 8 or more characters of a known token is masked.
  - api_keys role - tokens are masked in the diff of a task in ``tasks`` that has ``no_log`` turned off.
  - An ``api_url`` with a password is masked. It was refused, but shown at ``-vvv``.
bugfixes:
  - api_keys role - masking no longer fails a task in ``tasks`` with ``UnpicklingError``, and no longer changes the variables that
    an include there passes on.
  - api_key lookup - warns if the play's ``module_defaults`` set another token, address or customer than it uses.
  - An ``api_token_file`` that is a pipe or a directory is called that, with no advice to add ``delegate_to``.
