---
name: CI

"on":
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        target: [demo, demo PROFILE=newer-spec, test, system, ecosystem, matrix]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The last one becomes python3.
          python-version: |
            3.9
            3.13
            3.11
      - run: sudo apt-get update && sudo apt-get install -y acl age attr openssh-server prometheus supervisor
      # As root, so that the tests that mount a disk and change owners are not skipped.
      - run: sudo --preserve-env env "PATH=$PATH" make ${{ matrix.target }}
