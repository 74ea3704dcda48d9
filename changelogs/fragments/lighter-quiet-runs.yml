minor_changes:
  - api_keys role - a run with nothing to change sends each host a smaller module, which starts sooner.
