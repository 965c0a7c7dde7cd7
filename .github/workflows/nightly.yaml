name: nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

concurrency: nightly

jobs:
  nightly:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4

      # A cache cannot be overwritten, so each night saves its own and restores the newest.
      - uses: actions/cache/restore@v4
        with:
          path: results/nightly/history
          key: nightly-history-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: nightly-history-

      - run: make nightly

      - if: ${{ !cancelled() }}
        run: make nightly-summary TO="$GITHUB_STEP_SUMMARY"

      - if: ${{ !cancelled() }}
        uses: actions/cache/save@v4
        with:
          path: results/nightly/history
          key: nightly-history-${{ github.run_id }}-${{ github.run_attempt }}

      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: nightly
          path: |
            results/nightly
            !results/nightly/runs/latest
          retention-days: 30
