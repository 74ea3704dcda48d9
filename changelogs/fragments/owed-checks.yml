bugfixes:
  - api_keys role - the check after a removal is owed until some run has made it. A lost reply or a killed run used to cancel it.
  - api_keys role - if several definitions of a key differ in ``grace_period``, the longest counts.
  - api_keys role - keys of one name for several subscribers, delivered by one file of ``tasks``, each have a receipt.
  - api_keys role - an absolute path in ``tasks`` that differs in each checkout no longer starts the grace period again. Where
    neither receipts nor notes last, a warning says why the old key stays.
  - api_keys role - a key that ``replaces`` fits by name, and that is newer than its successor, gets a whole grace period and a warning.
  - api_keys role - a change of scope no longer warns of an old key that ``replaces`` or ``state=absent`` sees to.
  - api_keys role - the audit no longer shows a key on a host that, by the controller's notes, never got it. It finds ``stale_file``.
minor_changes:
  - api_keys role - the summary says which keys will be deleted and when, and when ``replaces`` can be removed.
  - api_keys role - warns when ``dest`` is a template that renders as null, and nothing else delivers the token.
  - api_keys role - each environment of the report has ``in_doubt``, the changes in Cloudonix that may have been made.
