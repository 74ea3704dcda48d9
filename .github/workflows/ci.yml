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
        target:
          - demo
          - demo PROFILE=newer-spec
          - test
          - system
          - scenarios ARGS=--sample
          - ecosystem
          - sanity
          - matrix
          - matrix ARGS="--core latest"
        # Only the schedule tries the latest ansible-core, so that a new release fails nobody's change.
        exclude:
          - target: ${{ github.event_name != 'schedule' && 'matrix ARGS="--core latest"' || 'none' }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # tests install earlier releases from the history
      - uses: actions/setup-python@v5
        with:
          # The last one becomes python3.
          python-version: |
            3.9
            3.13
            3.11
      # For the recipes' programs and the newest Python, from conda-forge.
      - uses: mamba-org/setup-micromamba@v2
        if: matrix.target == 'system' || contains(matrix.target, 'latest')
        with:
          init-shell: none
      - run: sudo apt-get update && xargs -a .ci/packages sudo apt-get install -y --no-install-recommends
      # As root, so that the tests that mount a disk and change owners are not skipped.
      - run: sudo --preserve-env env "PATH=$PATH" make ${{ matrix.target }}
