bugfixes:
  - A deletion counts as done only if the reply confirms it, or a listing no longer has the key. A maintenance page, an empty
    reply or a proxy's JSON with status 200 used to count as a deleted key.
  - A deletion or a change of ``active`` that lands but is answered with an error such as 502 counts as done if a listing shows it.
  - The warning about an overwritten token no longer says that another generation of the same key has another owner.
  - api_key, api_key_info - the documentation of ``active_at`` no longer claims that it is not the key's last use. That is not known.
  - api_key - a key that ``replaces`` fits by name, and that was made after its successor, is no longer deleted at once. It gets a
    whole grace period, and a warning.
minor_changes:
  - api_key - a failed task returns the writes that may have taken effect in ``in_doubt``.
  - A rotation's action and diff name the old key and the new one, and a take-over's name both scopes. The entries of ``actions``
    gain ``previous``, ``replaces`` and ``replaced_by``.
  - api_key - the run that starts a grace period says in ``msg`` which key will be deleted, and when. Every run returns those keys
    in ``retiring``.
  - api_key - warns when it rotates, replaces, disables, retires or prunes a key that is named like the role's, and when it makes a key beside one
    with a name like it, such as ``billing`` beside ``production:billing``.
