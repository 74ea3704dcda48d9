minor_changes:
  - api_keys role - before a removal, the role searches ``api_keys_search_paths`` on each host of ``api_keys_search_hosts``. A copy of
    the old token holds the key, and so does a host or a path that could not be searched. The audit of hosts makes the same search,
    and has the new finding ``copy``.
bugfixes:
  - api_keys role - the old token anywhere in a ``dest``, or in a process's arguments, holds the key.
  - api_keys role - a receipt under another name of a host holds the key, unless a newer one has moved the same destination.
  - api_keys role - what a play has delivered on the implicit ``localhost`` holds the key.
  - api_keys role - a key that several environments replace waits for all of them, and counts as retired in one.
  - api_keys role - a key that ``tasks`` have stored is not retired after its definition has gone from that host.
  - api_keys role - ``state=absent`` and ``active=false`` are refused while the inventory declares the key for another host, also under
    ``--limit`` and without the controller's notes.
