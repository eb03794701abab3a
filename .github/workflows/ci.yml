name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 35
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13"]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - name: Install Octave and TeX, without which their tests skip
        run: |
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends octave texlive-latex-recommended \
            texlive-fonts-recommended texlive-pictures texlive-publishers
          kpsewhich IEEEtran.cls pgfplots.sty booktabs.sty
      - run: .ci/run

  # The README's commands for machines without make.
  other-systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: python -m pip install --editable ".[dev,systems]"
      - run: nova run ibc_snr ibc_convergence multicast_users multicast_convergence --quick
      - run: python -m pytest -q -n auto

  sionna:
    runs-on: ubuntu-latest
    timeout-minutes: 25
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: make sionna
      - run: .venv/bin/python -c "import sionna.sys"  # or the test would skip
      - run: .venv/bin/pytest -q tests/channels/test_sionna.py
