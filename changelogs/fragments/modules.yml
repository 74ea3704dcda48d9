---
minor_changes:
  - >-
    api_key - ``state: absent`` takes a name with a generation, such as ``production:billing~2``, and deletes that one
    key. The plain name still deletes all generations; to delete only the first, give its ``id``.
  - >-
    api_key - a key whose token is a domain's ``authorization-api-key`` is no longer retired or pruned, and the task
    warns. Put another value in the domain's profile, and the next run removes the key. ``state: absent`` and
    ``active: false`` go ahead with a warning. If the service fails to answer for a profile, that run retires and prunes
    nothing; run it again.
  - >-
    api_key, api_key_info, api_keys role - ``state: absent``, ``replaces``, ``name`` and ``name_pattern`` warn when they
    match no key but nearly match one. Correct the name, or remove an entry that has done its work. The lookup names the
    near match in its error.
  - >-
    api_key, api_key_info, api_keys role - ``max_age: 3m``, ``older_than: 3m`` and a ``grace_period`` of up to ``3m``
    warn that ``m`` means minutes. Write ``3 months`` or ``3min``.
  - >-
    api_key, api_keys role - writing a bare token to a new file named like ``.env`` warns. Delete the file, and set
    ``format: env`` and ``variable``.
  - The modules and the lookup state the Python version that they need, 3.9 or later.
bugfixes:
  - >-
    api_key - a task with neither ``max_age`` nor ``issued_after`` no longer retires an old generation of a key named
    like the role's, ``ENVIRONMENT:NAME``, which the role's hosts could still be using. It warns instead. If such a key
    is not the role's, add ``max_age`` to the task, or revoke the old generation by its ``id``.
  - >-
    api_key, api_keys role - a raw ``dest`` that holds one word which may be another secret, such as 64 hex digits, is
    refused and no longer overwritten as a placeholder. Check the path, or set ``overwrite: true``. Placeholders such as
    ``changeme`` are still replaced.
  - >-
    api_key, api_keys role - ``replaces: "5002, 5003"`` is read as two ids. It used to match nothing, so a playbook that
    has it now retires both keys.
  - >-
    api_key, api_keys role - in an env file, ``export B=keep T=old`` has its value changed in place, also where the old
    value is not shaped like a token. A second assignment used to be added.
  - A key that the service lists with an owner id of 0, such as ``applicationId``, is found in its real scope.
  - When no keys are found under an ``api_url`` that has a path such as ``/v1``, the error names ``api_url``.
  - >-
    Control characters in the names that the service lists are escaped in results, diffs and messages. Give such a name
    in its escaped form.
  - The error for a Python without ``requests`` shows how to use ``ansible_playbook_python`` on localhost.
  - >-
    With urllib3 1.26, a listing that is cut short is read again, and a certificate for another host fails at once, as
    with urllib3 2.
