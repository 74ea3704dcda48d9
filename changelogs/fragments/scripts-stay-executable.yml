bugfixes:
  - A script that all could read stays executable for its owner when it gets a token. It used to become ``0600``.
