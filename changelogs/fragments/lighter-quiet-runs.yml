minor_changes:
  - api_keys role - a run with nothing to change sends each host a smaller module, which starts sooner.
  - api_keys role - under ``serial``, batches with nothing to change share one listing. Any change still goes by a fresh one.
