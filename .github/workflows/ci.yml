---
name: CI

"on":
  push:
    branches: [main]
  pull_request:
  # New releases of ansible-core and of the libraries can break what no commit has touched.
  schedule:
    - cron: "17 4 * * 1"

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
        target: [demo, demo PROFILE=newer-spec, test, system, ecosystem, sanity, matrix]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The last one becomes python3.
          python-version: |
            3.9
            3.13
            3.11
      # For the recipes' programs, from conda-forge.
      - uses: mamba-org/setup-micromamba@v2
        if: matrix.target == 'system'
        with:
          init-shell: none
      - run: sudo apt-get update && xargs -a .ci/packages sudo apt-get install -y --no-install-recommends
      # As root, so that the tests that mount a disk and change owners are not skipped.
      - run: sudo --preserve-env env "PATH=$PATH" make ${{ matrix.target }}
