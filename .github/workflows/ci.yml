name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - name: Install the pinned environment, and name the compiled kernels
        id: kernels
        run: |
          make .venv/ready
          key=$(bash .ci/kernel-key)
          echo "key=$key" >> "$GITHUB_OUTPUT"
      # pyproject.toml names the oldest numba, for which `make test-install` compiles them again.
      - name: Keep the compiled kernels between runs
        uses: actions/cache@v6
        with:
          path: ~/.cache/shsim
          key: kernels-${{ steps.kernels.outputs.key }}-${{ hashFiles('pyproject.toml') }}
      - run: bash .ci/run
