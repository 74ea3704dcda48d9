---
security_fixes:
  - >-
    api_keys role - with ``tasks`` in a definition, release 1.1 handed the token and the previous one to callbacks on
    every run, also when nothing changed. If you use ``tasks``, purge all that has recorded those runs: AWX job events,
    ansible-runner's artifacts, ARA's database, junit reports and the files of other callbacks. Then treat each key with
    ``tasks`` as leaked, with every key that its token could list, and rotate them as docs/leaked-token.md describes.
