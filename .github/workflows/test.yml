name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", target: lowest }  # the lowest versions that pyproject.toml allows
          - { python: "3.11", target: test }
          - { python: "3.13", target: test }  # the newest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: make ${{ matrix.target }}

  # To publish, set the repository's Pages source to "GitHub Actions", and its variable PAGES to true.
  publish:
    if: github.event_name == 'push' && vars.PAGES == 'true'
    needs: test
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      contents: read
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: make html
      - uses: actions/upload-pages-artifact@v5
        with:
          path: results/html
      - id: deploy
        uses: actions/deploy-pages@v5
