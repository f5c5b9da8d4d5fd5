name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # .ci/package installs from a clone of this one
      - uses: actions/setup-python@v5
        with:
          # The last is the default. `make lowest`, which .ci/run calls, needs the first.
          python-version: |
            3.11
            ${{ matrix.python }}
      - uses: actions/cache@v4
        with:
          path: ~/.cache/langevin-school-ci # .ci/run keys its folders on what they depend on
          key: kernels-${{ matrix.python }}-${{ github.sha }}
          restore-keys: kernels-${{ matrix.python }}-
      - run: .ci/run
